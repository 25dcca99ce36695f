"""Bind controls to a user's own function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import ipywidgets
from bokeh.plotting import figure

from arraylab import plot as plots
from arraylab.basics.reporting import InputError
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer


def explore(
    function: Callable[..., Any], /, *, plot: Callable[..., figure] = plots.auto, title: str = "", **arguments: Any
) -> Explorer:
    """Bind controls to a function of your own, and get a live plot of what it returns.

    Parameters
    ----------
    function
        Returns a DataArray, a Dataset or an array.
    plot
        Makes a figure of the result. If it takes ``into=``, as those in `arraylab.plot` do, it updates in place.
    title
        The heading; the function's name by default.
    **arguments
        The function's keywords: a control for each that should vary, and plain values for the others.

    Returns
    -------
    Explorer
        The controls beside the plot. Its `.result` is what the function last returned.

    Examples
    --------
    >>> from arraylab import arrays, widgets
    >>> def ring(n, radius):
    ...     return arrays.pattern(arrays.circular(n, radius), [1] * n, 1e9, theta=range(181), phi=0)
    >>> explorer = widgets.explore(ring, n=widgets.element_count(8), radius=widgets.radius())
    >>> explorer.controls["n"].value = 12
    >>> round(float(abs(explorer.result).max()))
    12
    """
    if not callable(function):
        raise InputError(f"explore takes a function first; got {type(function).__name__}")
    controls = {name: value for name, value in arguments.items() if isinstance(value, ipywidgets.ValueWidget)}

    def plan(**values: Any) -> Plan:
        result = Call(function, **(arguments | values))
        return Plan({"result": result}, [Call(plot, result)])

    return Explorer(controls, plan, title=title or getattr(function, "__name__", ""))
