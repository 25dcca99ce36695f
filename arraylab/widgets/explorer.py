"""The explorer that serves every topic."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import ipywidgets
from bokeh.plotting import figure

from arraylab import plot
from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.plot import canvas, export, style
from arraylab.widgets import downloads, gestures
from arraylab.widgets.calls import Call, Plan, Results, resolve, script
from arraylab.widgets.evaluation import Evaluation, Memo, Stale, in_words
from arraylab.widgets.files.transfer import Download
from arraylab.widgets.panel import Panel
from arraylab.widgets.scheduler import Scheduler
from arraylab.widgets.view import BokehView, Pictured, arranged, show

#: Work shorter than this is finished even though a drag has moved on, so that the plots follow the hand.
_PATIENCE_SECONDS = 0.4
#: The heights in pixels of the frames of the main plot and of the set-up. They keep the explorer within 760 pixels.
_MAIN_HEIGHT, _SETUP_HEIGHT = 350, 190
_PAIR_HEIGHT = 220
_SETUP = "setup"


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
        The result that is on screen. `results` holds every step of the plan by name, and `figures` the figures
        of the open tab. `setup` is the drawing of the set-up, or None.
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
        self.name = name or style.file_name(title.partition(":")[0], "explorer")
        self.tiles: dict[str, str] = {}
        self.warnings: list[str] = []
        self.error: str | None = None
        self._plan, self._paused = plan, False
        self._defaults = self.values
        self._memo: Memo = {}
        self._shown: Plan | None = None
        self._tab = ""
        self.setup: figure | None = None
        self._drawn: dict[str, list[tuple[Call, figure]]] = {}  # by tab: each call with its figure
        self._pins: dict[str, bool] = {}  # by tab: pinning or unpinning that is still to be done
        self._scheduler = Scheduler(self._stages)
        buttons = [self._button(preset, preset) for preset in self.presets] + [self._button("Reset", None)]
        more = [checks.choice("each name in more", key, self.controls) for key in more]
        self._panel = Panel(title, self.controls, more, buttons, Download(downloads.KINDS, self.export))
        self._panel.tabs.observe(self._tab_clicked, "index")
        self._panel.pin.observe(self._pin_clicked, "value")
        self._panel.view.on_msg(self._gesture)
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
        """Set several controls and compute once.

        Parameters
        ----------
        **values
            The new values by the controls' names, in the units of their labels.
        """
        for name in values:
            checks.choice("the control", name, self.controls)
        self._assign(values, now=True)

    def reset(self, preset: str | None = None) -> None:
        """Return to the first settings.

        Parameters
        ----------
        preset
            The name of a preset whose settings to take instead.
        """
        chosen = {} if preset is None else self.presets[checks.choice("preset", preset, self.presets)]
        self.set(**{**self._defaults, **chosen})

    def click(self, x: float, y: float, *, on: str | None = None) -> None:
        """Act as a click on a figure does, and compute once.

        Parameters
        ----------
        x, y
            The point, in the units that the axes show; on polar axes, the angle in degrees and the level.
        on
            "setup" or the name of a tab. The default is the set-up, or without one the open tab.
        """
        self.set(**self._answer("click", on, x, y, (x, y)))

    def drag(self, x: float, y: float, *, start: tuple[float, float] | None = None, on: str | None = None) -> None:
        """Act as a drag on a figure does, and compute once.

        Parameters
        ----------
        x, y
            The end of the drag, in the units that the axes show; on polar axes, the angle in degrees and the level.
        start
            The point (x, y) where it began; by default its end.
        on
            "setup" or the name of a tab. The default is the set-up, or without one the open tab.
        """
        self.set(**self._answer("drag", on, x, y, start or (x, y)))

    def pin(self, keep: bool = True) -> None:
        """Keep the curves of the open tab on its plots, faintly, to compare later settings with them.

        Parameters
        ----------
        keep
            False takes the pinned curves away again.
        """
        self._pins[self._tab] = keep
        self._scheduler.request(now=True)

    def wait(self, timeout: float | None = None) -> Any:
        """Wait until a quick estimate has been replaced by the full result, and return that.

        Parameters
        ----------
        timeout
            The longest wait in seconds, after which it raises TimeoutError.
        """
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
        with self._panel.view.updating():
            return export.still([*filter(None, [self.setup]), *self.figures], 2)

    def _tables(self) -> list[plot.Table]:
        """The tables of the report."""
        return [plot.Table(list(self.tiles), [list(self.tiles.values())])] if self.tiles else []

    def _report(self, plan: Plan) -> str:
        known = Evaluation(self._memo, lambda: False, lambda _: None, 0)
        with known.capturing():
            figures = [known.run(call) for call in filter(None, itertools.chain([plan.setup], *plan.tabs.values()))]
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

    def _pin_clicked(self, change: Any) -> None:
        if change.owner._property_lock:
            self._pins[self._tab] = change.new
            self._scheduler.request(now=False)

    def _answer(self, kind: str, place: str | None, x: float, y: float, start: Any) -> dict[str, Any]:
        place = (self._tab if self.setup is None else _SETUP) if place is None else place
        if self._shown is None or (handler := self._shown.handler(kind, place)) is None:
            raise InputError(f"this explorer does not answer a {kind} on {place or 'its plot'}")
        values = gestures.answer(handler, x, y, start=start, results=self.results)
        return {name: gestures.snapped(self.controls[name], value) for name, value in values.items()}

    def _gesture(self, _view: object, message: dict[str, Any], _buffers: object) -> None:
        if message["kind"] == "pull":
            return
        try:
            fig = self.setup if message["place"] == _SETUP else self.figures[0]
            point, start = (
                gestures.in_own_terms(fig, *one) for one in ((message["x"], message["y"]), message["start"])
            )
            self._assign(self._answer(message["kind"], message["place"], *point, start), now=False)
        except Exception as error:  # JupyterLab hides what a callback raises.
            self._panel.failed(in_words(error), outdated=False)

    def _assign(self, values: Mapping[str, Any], *, now: bool) -> None:
        before, self._paused = self.values, True
        try:
            # In the controls' order, since one may set the range of a later one.
            for name in filter(values.__contains__, self.controls):
                _check_setting(name, self.controls[name], values[name])
                self.controls[name].value = values[name]
        except InputError:
            for name, value in before.items():
                self.controls[name].value = value
            raise
        finally:
            self._paused = False
            if now or self.values != before:
                self._scheduler.request(now=now)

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
        stacked = not tab and len(tabs[tab]) > 1 and plan.setup is None
        if self._tab == wanted:  # unless another tab has been clicked meanwhile
            self._tab = tab
            self._panel.arrange(list(tabs), tab, stacked=stacked)
        for name, cell in self._panel.cells.items():
            cell.layout.display = "none" if name in plan.hidden else None
        with evaluation.capturing():
            results = Results({name: evaluation.run(call) for name, call in plan.steps.items()}, plan.on_request)
            arguments = [resolve((call.args, call.kwargs), evaluation.run) for call in tabs[tab]]
            summary = plan.summary(results) if plan.summary else ""
            tiles = dict(plan.tiles(results)) if plan.tiles else {}
            if plan.setup is not None:
                if self.setup is None:
                    self._panel.setup_view().on_msg(self._gesture)
                drawing = resolve((plan.setup.args, plan.setup.kwargs), evaluation.run)
                (self.setup,) = self._draw(self._panel.setup_view(), plan, _SETUP, [plan.setup], [drawing])
            self.figures = self._draw(self._panel.view, plan, tab, tabs[tab], arguments)
        self._panel.pin.value = any(map(canvas.is_pinned, self.figures))
        self._panel.pin.layout.display = None if any(map(canvas.curves_of, self.figures)) else "none"
        self.result, self.results, self._memo, self._shown = results["result"], results, evaluation.memo, plan
        self.code = script(plan.steps, Call(show, *filter(None, [plan.setup]), *tabs[tab]))
        self.summary, self.tiles = summary, tiles
        self.warnings, self.error = list(dict.fromkeys(evaluation.warnings)), None
        self._panel.succeeded(summary, tiles, self.warnings, self.code)

    def _draw(
        self, view: BokehView, plan: Plan, place: str, calls: Sequence[Call], arguments: Sequence[Any]
    ) -> list[figure]:
        """Redraw the figures whose input changed, in place where the same function drew them before."""
        drawn, figures = self._drawn.pop(place, []), []  # If a plot fails halfway, the next pass starts afresh.
        pin = self._pins.pop(place, None)
        with view.updating():
            for index, (call, (args, kwargs)) in enumerate(zip(calls, arguments, strict=True)):
                before, old = drawn[index] if index < len(drawn) else (None, None)
                if before is None or before.function is not call.function:
                    fig = call.function(*args, **kwargs)
                elif before.key == call.key and pin is None:
                    fig = old
                elif "into" in inspect.signature(call.function).parameters:
                    if pin is not None:
                        canvas.pin(old, pin)
                    fig = call.function(*args, **kwargs, into=old)
                else:
                    fig = call.function(*args, **kwargs)
                if fig is not old and hasattr(fig, "frame_height"):
                    if place == _SETUP:
                        style.shrink(fig, _SETUP_HEIGHT)
                    elif len(calls) == 1 or (place and len(calls) == 2):
                        style.enlarge(fig, _MAIN_HEIGHT, alone=len(calls) == 1)
                    if index == 0:
                        gestures.listen(fig, [kind for kind in ("click", "drag") if plan.handler(kind, place)], place)
                figures.append(fig)
            if figures != [cell[0] for cell in view.root.children]:
                if place and len(figures) == 2 and all(str(fig.name).startswith("image True") for fig in figures):
                    for fig in figures:  # Square maps side by side can be no higher than they are wide.
                        fig.frame_height = _PAIR_HEIGHT
                arranged(figures, into=view.root)
        self._drawn[place] = list(zip(calls, figures, strict=True))
        return figures
