"""Element excitations from a far field, by one method or by several side by side."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.broadcasting import Cases
from arraylab.basics.fields import by_chunks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import to_db, wavelength, wrap
from arraylab.imaging import inputs, layout
from arraylab.imaging.back_projection import back_project
from arraylab.imaging.least_squares import NormalEquations

#: The methods, and what figures call them.
METHODS = {
    "aperture": "Aperture field",
    "circular": "Circular window",
    "tuned": "Tuned window",
    "least_squares": "Least squares",
}
_VARIABLES = {
    "excitation": (("algorithm", "element"), "Excitation", "1"),
    "uncertainty": (("element",), "Uncertainty (rms of the complex error)", "1"),
    "noise_uncertainty": (("element",), "Uncertainty from noise alone", "1"),
    "observability": (("element",), "Share that the far field determines", "1"),
    "unobservable": ((), "Unobservable combinations", "1"),
    "magnification_db": ((), "Largest uncertainty over that of a lone element", "dB"),
    "residual_db": ((), "Unexplained field", "dB"),
    "regularisation": ((), "Regularisation", "1"),
    "image": (("algorithm", "image_x", "image_y"), "Image", "1"),
}
_CORE = ("theta", "phi", "component")
_POOR_FIT_DB = -10.0  # A wrong element pattern leaves far less than this; wrong units or conventions leave more.
_ILL_CONDITIONED_DB = 60.0  # No range is clean enough for errors that are magnified by more.


def _warn_of_fit(result: xr.Dataset, guided: bool, misaligned: bool) -> None:
    if (worst := result["residual_db"].values.max()) > _POOR_FIT_DB:
        warn(
            f"the fit leaves {10 ** (worst / 10):.0%} of the far field's power unexplained. Unless that is noise, "
            "check the positions (metres, in the scan's frame), the frequency, the element pattern (centred on its "
            "element) and the time convention, exp(+jωt)"
        )
    elif misaligned:
        warn(
            "what the fit leaves unexplained looks like an array whose pose is off, shifted or rolled in the scan's "
            "frame; drift or a wrong element pattern can look alike. Use imaging.find_faults, which fits all three"
        )
    if count := int(result["unobservable"].values.max()):
        cure = "They are filled in so that few elements differ from the intended weights"
        if not guided:
            cure = "They are set to zero; give intended= to fill them in"
        warn(
            f"about {count} of {result['excitation'].shape[-1]} combinations of excitations are unobservable: in "
            f"this layout they radiate less than the noise into the directions given. {cure}. See observability and "
            "uncertainty"
        )
    elif (worst := result["magnification_db"].values.max()) > _ILL_CONDITIONED_DB:
        warn(
            f"some combinations of excitations are nearly unobservable: in this layout they hardly radiate into the "
            f"directions given, and magnify errors by {worst:.0f} dB. Only very clean data resolve them"
        )


def _estimate(
    far_field: xr.Dataset,
    array: xr.Dataset,
    element_pattern: xr.Dataset,
    methods: list[str],
    *,
    intended: Any = None,
    image: bool = True,
    max_theta: float = 180.0,
    floor_db: float = -40.0,
    progress: bool = True,
) -> xr.Dataset:
    """The result of `excitations` by several methods, which lie over `algorithm`."""
    max_theta, floor_db = checks.number("max_theta", max_theta, above=0), checks.number("floor_db", floor_db, below=0)
    field, places = inputs.pattern("far_field", far_field), layout.positions(array)
    highest, points = inputs.frequencies("far_field", field).max(), places.values
    if not np.iscomplexobj(field):
        warn("far_field is real, and the excitations need its phase; supply complex values, not magnitudes")
    if not (kept := np.abs(wrap(field["theta"].values)) <= max_theta + SAME_ANGLE).any():
        raise InputError(f"far_field has no theta within max_theta = {max_theta:g}°; raise it")
    element = inputs.matched("element_pattern", inputs.pattern("element_pattern", element_pattern), field, _CORE)
    # Cases that share a Gram matrix follow each other.
    slow = [dim for dim in field.dims if dim in (*field["frequency"].dims, *element.dims) and dim not in _CORE]
    field = field.isel(theta=slice(None) if kept.all() else kept).transpose(*slow, ...)
    parts = {
        "far_field": (field, _CORE),
        "element_pattern": (element.rename(theta="own_theta", phi="own_phi"), ("own_theta", "own_phi", "component")),
        "frequency": (field["frequency"], ()),
    }
    if intended is not None:
        parts["intended"] = (inputs.weights(intended, places, field) + 0j, ("element",))
    grid, own_grid = ((each["theta"].values, each["phi"].values) for each in (field, element))
    pixels = layout.pixels(points, wavelength(highest)) if image else {}
    axes = [axis.values for axis in pixels.values()]

    cases, windows = Cases(**parts), [method for method in methods if method != "least_squares"]
    fit: NormalEquations | None = None
    rows: list[dict[str, Any]] = []
    for values, own_values, frequency, *known in track(list(cases), "Patterns", show=progress):
        total, own = (
            inputs.samples("far_field", *grid, values),
            inputs.samples("element_pattern", *own_grid, own_values),
        )
        found = back_project(total, own, points, float(frequency), windows, axes, floor_db) if windows else {}
        if "least_squares" in methods:
            if fit is None or not fit.serves(total, own, float(frequency)):
                fit = None  # frees the last matrix first
                fit = NormalEquations(total, own, points, float(frequency), progress)
            found["least_squares"] = row = fit.solve(total, *known)
            if image:
                row["image"] = layout.tiles(row["excitation"], points, axes[0], axes[1], 0.0)
        shared = ["excitation", "image"] if image else ["excitation"]
        rows.append(found.get("least_squares", {}) | {key: [found[name][key] for name in methods] for key in shared})

    coords: dict[str, Any] = {axis: ("element", column) for axis, column in zip("xyz", points.T, strict=True)}
    coords |= {"element": places["element"].values, "algorithm": ("algorithm", methods, described("Method"))}
    coords |= {name: axis.variable for name, axis in pixels.items()}
    result = cases.dataset(rows, {name: each for name, each in _VARIABLES.items() if name in rows[0]}, **coords)
    if "least_squares" in methods:
        _warn_of_fit(result, intended is not None, any(row["misaligned"] for row in rows))
    return label(
        result.transpose("algorithm", ...), max_theta=max_theta, floor_db=floor_db, guided=intended is not None
    )


def excitations(
    far_field: xr.Dataset,
    array: xr.Dataset,
    *,
    element_pattern: xr.Dataset,
    method: str = "least_squares",
    intended: Any = None,
    image: bool = False,
    max_theta: float = 180.0,
    floor_db: float = -40.0,
    progress: bool = True,
) -> xr.Dataset:
    """Each element's complex excitation, from the far field of an array whose pose and element pattern are known.

    This inverts eq. (2) of Hess and McBride, with the sign of the time factor exp(+jωt)::

        E(r̂) = P(r̂) · Σ Vₙ · exp(+jk r̂·rₙ)

    On a real range use `find_faults`, which also fits the array's pose and the element pattern.

    Parameters
    ----------
    far_field
        E, as `e_theta` and `e_phi` over `theta` and `phi` in degrees, with a `frequency` in hertz. It may cover the
        forward hemisphere or the sphere, on either usual grid. Other dimensions, such as beam states, broadcast, and
        a Dask-backed field stays lazy along them.
    array
        `x`, `y` and `z` over `element`, in any order, in metres in the frame of `far_field`.
    element_pattern
        P, the far field of one element at the origin with an excitation of 1, on any grid.
    method
        "least_squares" fits the model to the samples with Tikhonov regularisation, for any layout. The others
        back-project the forward hemisphere to an array in a plane of constant z. "aperture" gives the radiating
        tangential field, eq. (1), and "circular" first divides P out, eq. (4); both mix each element with its
        neighbours, and are scaled to be right for a smooth, unsteered taper.
        "tuned" keeps a rectangle of the spectrum whose response has a null at every other element.
    intended
        The weights that were commanded, on any scale. Least squares uses them for what is unobservable, as in a large
        array at λ/2, on the assumption that few elements are far from them.
    image
        Also give `image`, over `image_x` and `image_y`. That of least squares shows each value in its element's cell.
    max_theta
        Leave out directions more than so many degrees from the z axis, such as those that the positioner shades.
    floor_db
        The level, in dB from its peak, under which the window methods stop dividing by P.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `excitation` over `element`, with the positions as coordinates. Least squares adds `uncertainty`, the rms of
        each complex error; `noise_uncertainty`, the part of it that changes from scan to scan; `observability`, from
        0 to 1; the number of `unobservable` combinations; the layout's `magnification_db` of errors; `residual_db` and
        `regularisation`. The uncertainty does not cover a wrong element pattern.

    Examples
    --------
    >>> from arraylab import arrays, imaging
    >>> array = arrays.rectangular(2, 2, 0.022, 0.022)
    >>> field = imaging.simulate(array, [1, 1, 0.5, 1j], 10e9, radius=np.inf)
    >>> found = excitations(field, array, element_pattern=imaging.simulate_element(10e9, radius=np.inf))
    >>> abs(found.excitation).values.round(6)
    array([1. , 1. , 0.5, 1. ])
    """
    method = checks.choice("method", method, METHODS)
    options: dict[str, Any] = {"image": image, "max_theta": max_theta, "floor_db": floor_db, "progress": progress}

    def work(field: xr.Dataset) -> xr.Dataset:
        result = _estimate(field, array, element_pattern, [method], intended=intended, **options)
        return label(result.squeeze("algorithm", drop=True), method=method)

    # A chunk finds its own element pattern and weights by their labels, so without labels there are no chunks.
    shared = {dim for each in (element_pattern, intended) for dim in getattr(each, "dims", ())}
    by_order = [
        str(dim)
        for dim in shared
        if not all(_is_labelled(each, dim) for each in (far_field, element_pattern, intended))
    ]
    return by_chunks(work, far_field, (*_CORE, *by_order))


def _is_labelled(data: Any, dim: Hashable) -> bool:
    return dim not in getattr(data, "dims", ()) or dim in data.coords


def compare(
    far_field: xr.Dataset,
    array: xr.Dataset,
    *,
    element_pattern: xr.Dataset,
    truth: Any = None,
    methods: Sequence[str] = tuple(METHODS),
    **options: Any,
) -> xr.Dataset:
    """The excitations by several methods side by side, with their errors where the truth is known.

    Parameters
    ----------
    far_field
        The array's `e_theta` and `e_phi` over `theta` and `phi` in degrees, with a `frequency` in hertz.
    array
        `x`, `y` and `z` over `element`, in metres.
    element_pattern
        The far field of one element at the origin, with an excitation of 1.
    truth
        The real complex excitations, as in a simulation.
    methods
        Any of "aperture", "circular", "tuned" and "least_squares".
    **options
        `intended`, `image`, `max_theta`, `floor_db` and `progress`, as in `excitations`. Here `image` is on by default.

    Returns
    -------
    xarray.Dataset
        `excitation` and `image` over `algorithm` (``.sel`` keeps the word "method" for itself), with the other
        variables of least squares. With `truth` it also holds that, `amplitude_error_db` and `phase_error` in degrees.

    Examples
    --------
    >>> from arraylab import imaging
    >>> array = imaging.paper_array(5, faults=[(3, 3, -60, 0)])
    >>> field = imaging.simulate(array, array.actual, array.frequency, radius=np.inf)
    >>> element = imaging.simulate_element(array.frequency, radius=np.inf)
    >>> found = compare(field, array, element_pattern=element, truth=array.actual)
    >>> (abs(found.amplitude_error_db.sel(element=12)) < 1).values.tolist()
    [False, False, True, True]
    """
    methods = [checks.choice("each of methods", method, METHODS) for method in np.ravel(methods).tolist()]
    if not methods:
        raise InputError("methods is empty; name at least one")
    result = _estimate(far_field, array, element_pattern, list(dict.fromkeys(methods)), **options)
    if truth is None:
        return result
    real, found = layout.by_element("truth", truth, result["element"]).variable, result["excitation"].variable
    level, phase = to_db(found) - to_db(real), found * real.conj()
    return result.assign(
        truth=(real.dims, real.values.copy(), described("True excitation")),
        amplitude_error_db=(level.dims, level.values, described("Amplitude error", "dB")),
        phase_error=(phase.dims, np.angle(phase.values, deg=True), described("Phase error", "deg")),
    )


def error_cdf(comparison: xr.Dataset) -> xr.Dataset:
    """The cumulative distribution (CDF) of each method's errors, as in figs. 10 and 11 of Hess and McBride.

    Parameters
    ----------
    comparison
        The result of `compare`, which must have been given the truth.

    Returns
    -------
    xarray.Dataset
        The sizes of `amplitude_error_db` and of `phase_error`, in degrees, in rising order. They lie over `share`,
        the percentage of the elements that do as well.

    Examples
    --------
    >>> errors = {"amplitude_error_db": ("element", [-2.0, 1.0]), "phase_error": ("element", [0.5, -4.0])}
    >>> float(error_cdf(xr.Dataset(errors)).amplitude_error_db.sel(share=50))
    1.0
    """
    variables = {}
    for name in ("amplitude_error_db", "phase_error"):
        error = checks.variable("comparison (give compare the truth)", comparison, name).transpose(..., "element")
        variables[name] = ((*error.dims[:-1], "share"), np.sort(np.abs(error.values)), error.attrs)
    count = comparison.sizes["element"]
    coords = {name: part.variable for name, part in error.coords.items() if "element" not in part.dims}
    share = xr.Variable("share", 100 * np.arange(1, count + 1) / count, described("Elements within that error", "%"))
    return xr.Dataset(variables, coords | {"share": share}, comparison.attrs)
