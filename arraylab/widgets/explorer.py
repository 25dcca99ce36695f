"""The explorer that serves every topic."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import ipywidgets
from bokeh.plotting import figure

from arraylab import plot
from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.plot.style import file_name
from arraylab.widgets import downloads
from arraylab.widgets.calls import Call, Plan, resolve, script
from arraylab.widgets.evaluation import Evaluation, Memo, Stale, in_words
from arraylab.widgets.files.transfer import Download
from arraylab.widgets.panel import Panel
from arraylab.widgets.scheduler import Scheduler
from arraylab.widgets.view import Pictured, arranged, show

#: Work shorter than this is finished even though a drag has moved on, so that the plots follow the hand.
_PATIENCE_SECONDS = 0.4
#: The height in pixels of the frame of a plot beside the controls. It keeps the explorer within 760 pixels.
_MAIN_HEIGHT = 380


def _setting(control: Any) -> Any:
    """A control's value, without the rounding noise that steps of 0.1 gather in the browser."""
    if isinstance(control, ipywidgets.FloatLogSlider):
        steps = (math.log(control.value, control.base) - control.min) / control.step
        if abs(steps - round(steps)) < 1e-6:  # The browser turns 0.05 into 10^−1.3, and shows that as 0.050.
            return float(f"{control.value:.2g}")
    return float(f"{control.value:.12g}") if isinstance(control.value, float) else control.value


def _check_setting(name: str, control: Any, value: Any) -> None:
    """Refuse what ipywidgets would clip in silence."""
    if hasattr(control, "min") and isinstance(control.value, int | float):
        low, high = control.min, control.max
        if isinstance(control, ipywidgets.FloatLogSlider):
            low, high = control.base**low, control.base**high
        checks.number(name, value, at_least=low - 1e-12 * abs(low), at_most=high + 1e-12 * abs(high))


def _close(widget: Any, keep: Sequence[Any]) -> None:
    if isinstance(widget, Explorer):
        widget.close()
    elif widget.comm is not None and not any(widget is other for other in keep):
        for child in getattr(widget, "children", ()):
            _close(child, keep)
        for part in (widget.layout, getattr(widget, "style", None), widget):
            if part is not None:
                part.close()


class Explorer(Pictured, ipywidgets.VBox):
    """Controls, and plots that answer them.

    A control that is set from code is answered before the assignment returns. One that is dragged is answered on
    a thread, for its latest value only.

    Parameters
    ----------
    controls
        ipywidgets by name.
    plan
        Takes the controls' values as keywords and gives a `Plan`. For a heavy study it gives a list of them: the
        first is shown at once, and the others replace it when the controls have come to rest.
    title
        The heading.
    presets
        Settings by the label of their button. Controls that a preset does not name return to their first values.
    files
        Makes the form that runs the job on a user's own files, when that is first asked for.
    more
        The names of the controls that are folded away under "More".
    name
        The stem of the names of exported files. By default it is the title, up to its first colon.

    Attributes
    ----------
    controls : dict
        The ipywidgets, by name.
    result
        The result that is on screen. `results` holds every step of the plan by name, and `figures` the figures.
    code : str
        Python source that reproduces them.
    tiles : dict
        The key figures that are on screen, as text by label.
    warnings : list of str
        The warnings that are on screen.
    error : str or None
        Why the present setting has no result. `result` is then still the last good one, whose plots are faded.

    Examples
    --------
    >>> from arraylab import arrays, plot, widgets
    >>> def plan(level):
    ...     taper = Call(arrays.chebyshev, 8, level)
    ...     return Plan({"result": taper}, {"Weights": Call(plot.auto, taper), "In dB": Call(plot.pattern, taper)})
    >>> explorer = Explorer({"level": widgets.sidelobe_level()}, plan, title="Taper")
    >>> explorer.tab = "In dB"
    >>> explorer.export("PDF")[0]
    'taper-in-db.pdf'
    """

    def __init__(
        self,
        controls: Mapping[str, Any],
        plan: Callable[..., Plan | Sequence[Plan]],
        *,
        title: str = "",
        presets: Mapping[str, Mapping[str, Any]] | None = None,
        files: Callable[[], Explorer] | None = None,
        more: Collection[str] = (),
        name: str = "",
    ) -> None:
        self.controls, self.presets, self.title = dict(controls), dict(presets or {}), title
        self.result: Any = None
        self.results: dict[str, Any] = {}
        self.figures: list[figure] = []
        self.code, self.summary = "", ""
        self.name = name or file_name(title.partition(":")[0], "explorer")
        self.tiles: dict[str, str] = {}
        self.warnings: list[str] = []
        self.error: str | None = None
        self._plan, self._paused = plan, False
        self._defaults = self.values
        self._memo: Memo = {}
        self._shown: Plan | None = None
        self._tab = self._drawn_tab = ""
        self._drawn: list[Call] = []
        self._scheduler = Scheduler(self._stages)
        buttons = [self._button(preset, preset) for preset in self.presets] + [self._button("Reset", None)]
        more = [checks.choice("each name in more", key, self.controls) for key in more]
        self._panel = Panel(title, self.controls, more, buttons, Download(downloads.KINDS, self.export))
        self._panel.tabs.observe(self._tab_clicked, "index")
        self._make_form, self._holder = files, self._panel.offer_files(lambda: self.files) if files else None
        super().__init__(self._panel.parts)
        self.add_class("arraylab-explorer")
        for control in self.controls.values():
            control.observe(self._changed, "value")
        self._scheduler.request(now=True)

    @property
    def values(self) -> dict[str, Any]:
        """The present value of each control."""
        return {name: _setting(control) for name, control in self.controls.items()}

    @property
    def files(self) -> Any:
        """The form under the plots, which runs the job on one's own files (`arraylab.widgets.files.form.Form`)."""
        if self._make_form is None or self._holder is None:
            raise AttributeError("this explorer takes no files")
        if not self._holder.children:
            self._holder.children = [self._make_form()]
        return self._holder.children[0]

    @property
    def tab(self) -> str:
        """The name of the open tab. Setting it opens another, and draws that before it returns."""
        return self._tab

    @tab.setter
    def tab(self, name: str) -> None:
        self._tab = checks.choice("tab", name, self._panel.tabs.options)
        self._scheduler.request(now=True)

    def set(self, **values: Any) -> None:
        """Set several controls and compute once."""
        for name, value in values.items():
            _check_setting(name, self.controls[checks.choice("the control", name, self.controls)], value)
        self._paused = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self._paused = False
            self._scheduler.request(now=True)

    def reset(self, preset: str | None = None) -> None:
        """Return to the first settings, or to those of a preset."""
        chosen = {} if preset is None else self.presets[checks.choice("preset", preset, self.presets)]
        self.set(**{**self._defaults, **chosen})

    def wait(self, timeout: float | None = None) -> Any:
        """Wait until a quick estimate has been replaced by the full result, and return that."""
        if not self._scheduler.wait(timeout):
            raise TimeoutError(f"the explorer is still computing after {timeout} s")
        return self.result

    def export(self, kind: str) -> tuple[str, bytes]:
        """Make the file that one of the export buttons gives.

        Parameters
        ----------
        kind
            "PDF", "SVG" or "PNG" for the figures on screen, in the style of `arraylab.plot.save` (several come as a
            zip). "Plotted data" for their curves as CSV. "netCDF" or "CSV" for the result. "HTML report" for one
            page with the plots of every tab, the settings and the code.

        Returns
        -------
        name : str
            A name for the file.
        content : bytes
            What the file holds.
        """
        checks.choice("kind", kind, downloads.KINDS)
        self.wait()
        if self._shown is None or self.error:
            raise InputError("there is no result for these settings yet; mend any error, and run the job first")
        if kind == "HTML report":
            return f"{self.name}.html", self._report(self._shown).encode()
        if kind in ("netCDF", "CSV"):
            return downloads.numbers(self.name, self.result, kind)
        with self._panel.view.updating():  # which keeps a drag from changing the figures meanwhile
            return downloads.figures(self.name, self.figures, kind, tab=self._tab)

    def close(self) -> None:
        """Stop the work and remove the explorer from the page. The controls stay usable."""
        if getattr(self, "comm", None) is None:
            return
        super().close()
        self._scheduler.request(now=True)
        for control in self.controls.values():
            control.unobserve(self._changed, "value")
        for part in self._panel.parts:
            _close(part, keep=list(self.controls.values()))

    def __repr__(self) -> str:
        return f"Explorer({self.title!r}, controls={list(self.controls)})"

    def _still(self) -> bytes:
        return self._panel.view._still()

    def _tables(self) -> list[plot.Table]:
        """The tables of the report."""
        return [plot.Table(list(self.tiles), [list(self.tiles.values())])] if self.tiles else []

    def _report(self, plan: Plan) -> str:
        known = Evaluation(self._memo, lambda: False, lambda _: None, 0)
        with known.capturing():
            figures = [known.run(call) for calls in plan.tabs.values() for call in calls]
        settings = {
            getattr(control, "description", "") or name: getattr(control, "label", None) or _setting(control)
            for name, control in self.controls.items()
            if not (isinstance(control.value, str) and not control.value)
        }
        words: dict[str, Any] = {"summary": self.summary, "warnings": self.warnings, "code": self.code}
        return plot.report(self.title, figures, tables=self._tables(), settings=settings, **words)

    def _tab_clicked(self, change: Any) -> None:
        if change.owner._property_lock and change.new is not None:  # Only a change from the browser holds this lock.
            self._tab = change.owner.options[change.new]
            self._scheduler.request(now=False)

    def _button(self, name: str, preset: str | None) -> Any:
        button = ipywidgets.Button(description=name, layout={"width": "auto"})
        button.on_click(lambda _: self.reset(preset))
        return button

    def _changed(self, change: Any) -> None:
        if not self._paused:
            # ipywidgets holds a property's lock while it applies a change that came from the browser.
            self._scheduler.request(now=not change.owner._property_lock)

    def _stages(self, stale: Callable[[], bool]) -> Iterator[bool]:
        if self.comm is None:
            return
        try:
            yield from self._passes(stale)
        except Stale:
            return
        except Exception as error:  # JupyterLab hides what a callback raises.
            self.error = in_words(error)
            self._panel.failed(self.error, outdated=bool(self.figures))
            self._panel.report("")

    def _passes(self, stale: Callable[[], bool]) -> Iterator[bool]:
        planned = self._plan(**self.values)
        plans = [planned] if isinstance(planned, Plan) else list(planned)
        for index, plan in enumerate(plans):
            more = index + 1 < len(plans)
            self._show(plan, Evaluation(self._memo, stale, self._panel.report, 0 if index else _PATIENCE_SECONDS))
            self._panel.report("This is a quick estimate; the full result follows." if more else "")
            yield more

    def _show(self, plan: Plan, evaluation: Evaluation) -> None:
        tabs, wanted = plan.tabs, self._tab
        tab = wanted if wanted in tabs else next(iter(tabs))
        stacked = not tab and len(tabs[tab]) > 1
        if tab != self._drawn_tab:
            self._drawn, self._drawn_tab = [], tab
        if self._tab == wanted:  # unless another tab has been clicked meanwhile
            self._tab = tab
            self._panel.arrange(list(tabs), tab, stacked=stacked)
        with evaluation.capturing():
            results = {name: evaluation.run(call) for name, call in plan.steps.items()}
            arguments = [resolve((call.args, call.kwargs), evaluation.run) for call in tabs[tab]]
            summary = plan.summary(results) if plan.summary else ""
            tiles = dict(plan.tiles(results)) if plan.tiles else {}
            self._draw(tabs[tab], arguments)
        self.result, self.results, self._memo, self._shown = results["result"], results, evaluation.memo, plan
        self.code = script(plan.steps, Call(show, *tabs[tab]))
        self.summary, self.tiles = summary, tiles
        self.warnings, self.error = list(dict.fromkeys(evaluation.warnings)), None
        self._panel.succeeded(summary, tiles, self.warnings, self.code)

    def _draw(self, calls: Sequence[Call], arguments: Sequence[Any]) -> None:
        """Redraw the figures whose input changed, in place where the same function drew them before."""
        view, figures = self._panel.view, []
        drawn, self._drawn = self._drawn, []  # If a plot fails halfway, the next pass starts afresh.
        with view.updating():
            for index, (call, (args, kwargs)) in enumerate(zip(calls, arguments, strict=True)):
                before = drawn[index] if index < len(drawn) else None
                if before is None or before.function is not call.function:
                    figures.append(call.function(*args, **kwargs))
                elif before.key == call.key:
                    figures.append(self.figures[index])
                elif "into" in inspect.signature(call.function).parameters:
                    figures.append(call.function(*args, **kwargs, into=self.figures[index]))
                else:
                    figures.append(call.function(*args, **kwargs))
            if figures != self.figures:
                if len(figures) == 1 and getattr(figures[0], "frame_height", None):
                    figures[0].frame_height = _MAIN_HEIGHT
                arranged(figures, into=view.root)
        self.figures, self._drawn = figures, list(calls)
