"""A function over every combination of some of its arguments."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.studies.workers import cluster, run_all

#: The indices on each swept axis that one call covers.
Block = dict[str, range]
#: A block, its result or the reason why it has none, and its warnings.
Outcome = tuple[Block, xr.Dataset | xr.DataArray | str, list[str]]

_AXES = {
    "n": ("Elements", "1"),
    "radius": ("Radius", "m"),
    "spacing": ("Spacing", "m"),
    "sidelobe_db": ("Design sidelobe level", "dB"),
    "angle_error": ("Angle error", "deg"),
    "position_error": ("Position error", "m"),
    "phase_error": ("Phase error", "deg"),
    "amplitude_error_db": ("Amplitude error", "dB"),
    "noise_db": ("Noise level", "dB"),
}


def _values(name: str, given: Any) -> list[Any]:
    values = np.asarray(given).tolist() if hasattr(given, "dtype") else given
    if isinstance(values, str) or not np.iterable(values) or not (values := list(values)):
        raise InputError(f"over[{name!r}] must be a list of values; pass a single value as the keyword {name}=")
    return values


def _coordinate(name: str, given: Any, values: list[Any]) -> xr.Variable:
    plain = all(np.isscalar(value) for value in values)
    attrs = getattr(given, "attrs", None) or (described(*_AXES[name]) if name in _AXES and plain else {})
    return xr.Variable(name, values if plain else list(map(str, values)), attrs)


def _evaluate(
    function: Callable[..., Any], axes: dict[str, list[Any]], listed: set[str], skip: bool, block: Block
) -> list[Outcome]:
    """One call. If it is refused, each of its settings is tried alone, so that the chunking decides nothing."""
    arguments = {name: [axes[name][i] for i in span] for name, span in block.items()}
    arguments = {name: values if name in listed else values[0] for name, values in arguments.items()}
    try:
        with collecting() as warnings:
            result = function(**arguments)
    except InputError as error:
        singles = list(itertools.product(*([range(i, i + 1) for i in span] for span in block.values())))
        if len(singles) > 1:
            blocks = [dict(zip(block, single, strict=True)) for single in singles]
            return [outcome for one in blocks for outcome in _evaluate(function, axes, listed, skip, one)]
        reason = f"at {', '.join(f'{name} = {axes[name][span[0]]}' for name, span in block.items())}: {error}"
        if not skip:
            raise InputError(f"{reason}. To go on past such settings, pass skip_impossible=True") from error
        return [(block, reason, [])]
    return [(block, result if isinstance(result, xr.Dataset) else xr.DataArray(result), warnings)]


def _gathered(parts: list[tuple[Block, xr.Dataset]], coords: dict[str, xr.Variable], whole: bool) -> xr.Dataset:
    """The results of the blocks on the whole grid. Unless they cover it `whole`, the rest is NaN."""
    first = parts[0][1]
    kept = {key: coord.variable for key, coord in first.coords.items() if not {key, *coord.dims} & set(coords)}
    variables = {}
    for name, model in first.data_vars.items():
        inner = {dim: size for dim, size in model.sizes.items() if dim not in coords}
        shape = (*(coord.size for coord in coords.values()), *inner.values())
        kind = np.result_type(*{part[name].dtype for _, part in parts}, *([] if whole else [float]))
        values = np.empty(shape, kind) if whole else np.full(shape, np.nan).astype(kind)
        for block, part in parts:
            if any(
                part.sizes[dim] != size or not part[dim].variable.equals(first[dim].variable)
                for dim, size in inner.items()
            ):
                raise InputError(f"the results differ along {', '.join(map(str, inner))}; return figures that do not")
            sizes = {dim: len(span) for dim, span in block.items()} | inner
            values[tuple(slice(span.start, span.stop) for span in block.values())] = part[name].variable.set_dims(sizes)
        variables[f"{name}_used" if name in coords else name] = ((*coords, *inner), values, model.attrs)
    same = {
        key: value
        for key, value in first.attrs.items()
        if key not in coords and all(np.array_equal(value, part.attrs.get(key, "")) for _, part in parts)
    }
    return xr.Dataset(variables, kept | coords, same)


def _pass_on(messages: list[str]) -> None:
    """Repeat the warnings of all calls: one for all that differ only in their numbers."""
    alike: dict[str, list[str]] = {}
    for message in messages:
        alike.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", message), []).append(message)
    for first, *others in alike.values():
        warn(first + (f" (and {len(others)} more like it)" if others else ""))


def sweep(
    function: Callable[..., Any],
    over: Mapping[str, Any],
    /,
    *,
    chunks: Mapping[str, int] | None = None,
    client: Any = None,
    workers: int | None = None,
    skip_impossible: bool = False,
    progress: bool = True,
    **fixed: Any,
) -> xr.Dataset | xr.DataArray:
    """Call `function` for every combination of the values in `over`, and label the results.

    Every call gets the same `seed`, if one is given, so the results do not depend on `chunks` or on where they ran.

    Parameters
    ----------
    function
        Takes keywords and returns a Dataset, a DataArray or a number, such as `chamber.azimuth_tolerance`.
    over
        The values of each keyword to sweep. Each becomes a dimension.
    chunks
        How many values one call takes as a list, such as ``{"frequency": 10}``. This saves the work that they share,
        and suits an argument that `function` itself turns into a dimension.
    client, workers
        A ``distributed.Client``, or the number of processes to start on this machine. By default the calls run here.
    skip_impossible
        Give NaN and a warning for the settings that `function` refuses, instead of an error.
    progress
        Whether a long run shows a progress bar.
    **fixed
        The other keywords of `function`.

    Returns
    -------
    Dataset or DataArray
        What `function` returns, with one more dimension for each key of `over`.

    Examples
    --------
    >>> from arraylab import chamber
    >>> over = {"n": [64, 314], "angle_error": [0.1, 1.0]}
    >>> study = sweep(chamber.azimuth_tolerance, over, radius=0.5, frequency=1e9, trials=100)
    >>> study.mean_sidelobe_db.values.round()
    array([[-37., -24.],
           [-39., -31.]])
    """
    axes = {name: _values(name, given) for name, given in over.items()}
    steps = {
        checks.choice("a key of chunks", name, axes): checks.count("chunks", n) for name, n in (chunks or {}).items()
    }
    if twice := set(axes) & set(fixed):
        raise InputError(f"{twice.pop()} is both in over and a keyword; give it once")
    spans = [
        [range(len(values))[start : start + steps.get(name, 1)] for start in range(0, len(values), steps.get(name, 1))]
        for name, values in axes.items()
    ]
    blocks = [dict(zip(axes, block, strict=True)) for block in itertools.product(*spans)]
    work = functools.partial(_evaluate, functools.partial(function, **fixed), axes, set(steps), skip_impossible)
    with cluster(client, workers) as runner:
        outcomes = list(itertools.chain(*run_all(work, blocks, runner, progress)))

    refused = [result for _, result, _ in outcomes if isinstance(result, str)]
    found = [(block, result) for block, result, _ in outcomes if not isinstance(result, str)]
    if not found:
        raise InputError(f"every setting is impossible; {refused[0]}")
    if refused:
        warn(f"{len(refused)} settings are impossible and give NaN; the first is {refused[0]}")
    _pass_on([message for _, _, messages in outcomes for message in messages])
    coords = {name: _coordinate(name, over[name], values) for name, values in axes.items()}
    parts = [(block, one if isinstance(one, xr.Dataset) else one.to_dataset(name="value")) for block, one in found]
    result, model = _gathered(parts, coords, whole=not refused), found[0][1]
    return label(result) if isinstance(model, xr.Dataset) else label(result["value"].rename(model.name))
