"""The explorer that serves every topic."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import ipywidgets
from bokeh.plotting import figure

from arraylab.basics import checks
from arraylab.widgets.calls import Call, Plan, resolve, script
from arraylab.widgets.evaluation import Evaluation, Memo, Stale, in_words
from arraylab.widgets.panel import Panel
from arraylab.widgets.scheduler import Scheduler
from arraylab.widgets.view import arranged, show

_PATIENCE_SECONDS = 0.4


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
    elif not any(widget is other for other in keep):
        for child in getattr(widget, "children", ()):
            _close(child, keep)
        for part in (widget.layout, getattr(widget, "style", None), widget):
            if part is not None:
                part.close()


class Explorer(ipywidgets.VBox):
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

    Attributes
    ----------
    controls : dict
        The ipywidgets, by name.
    result
        The result that is on screen. `results` holds every step of the plan by name, and `figures` the figures.
    code : str
        Python source that reproduces them.
    warnings : list of str
        The warnings that are on screen.
    error : str or None
        Why the present setting has no result. `result` is then still the last good one, whose plots are faded.
    """

    def __init__(
        self,
        controls: Mapping[str, Any],
        plan: Callable[..., Plan | Sequence[Plan]],
        *,
        title: str = "",
        presets: Mapping[str, Mapping[str, Any]] | None = None,
        files: Callable[[], Explorer] | None = None,
    ) -> None:
        self.controls, self.presets, self.title = dict(controls), dict(presets or {}), title
        self.result: Any = None
        self.results: dict[str, Any] = {}
        self.figures: list[figure] = []
        self.code, self.summary = "", ""
        self.warnings: list[str] = []
        self.error: str | None = None
        self._plan, self._paused = plan, False
        self._defaults = self.values
        self._memo: Memo = {}
        self._drawn: list[Call] = []
        self._scheduler = Scheduler(self._stages)
        buttons = [self._button(name, name) for name in self.presets] + [self._button("Reset", None)]
        self._panel = Panel(title, self.controls, buttons)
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
        with evaluation.capturing():
            results = {name: evaluation.run(call) for name, call in plan.steps.items()}
            arguments = [resolve((call.args, call.kwargs), evaluation.run) for call in plan.plots]
            summary = plan.summary(results) if plan.summary else ""
            self._draw(plan.plots, arguments)
        self.result, self.results, self._memo = results["result"], results, evaluation.memo
        self.code = script(plan.steps, Call(show, *plan.plots))
        self.summary, self.warnings, self.error = summary, list(dict.fromkeys(evaluation.warnings)), None
        self._panel.succeeded(summary, self.warnings, self.code)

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
                arranged(figures, into=view.root)
        self.figures, self._drawn = figures, list(calls)
