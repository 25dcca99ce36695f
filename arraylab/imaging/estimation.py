"""Element excitations from a far field: the checks, the loop over frequencies and states, and the labelled result."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavelength
from arraylab.imaging import inputs, layout
from arraylab.imaging.back_projection import back_project
from arraylab.imaging.least_squares import Fit

#: The methods, and what figures call them.
METHODS = {
    "aperture": "Aperture field",
    "circular": "Circular window",
    "tuned": "Tuned window",
    "least_squares": "Least squares",
}
_VARIABLES = {
    "excitation": (["algorithm", "element"], described("Excitation")),
    "uncertainty": (["element"], described("Uncertainty (rms of the complex error)")),
    "noise_uncertainty": (["element"], described("Uncertainty from noise alone")),
    "observability": (["element"], described("Share that the far field determines")),
    "unobservable": ([], described("Unobservable combinations")),
    "magnification_db": ([], described("Largest uncertainty over that of a lone element", "dB")),
    "residual_db": ([], described("Unexplained field", "dB")),
    "regularisation": ([], described("Regularisation")),
    "image": (["algorithm", "image_x", "image_y"], described("Image")),
}


def _doubts(result: dict[str, xr.Variable], guided: bool) -> None:
    if (worst := result["residual_db"].values.max()) > -10:
        warn(
            f"the fit leaves {10 ** (worst / 10):.0%} of the far field's power unexplained. Unless that is noise, "
            "check the positions (metres, in the scan's frame), the frequency, the element pattern (centred on its "
            "element) and the time convention, exp(+jωt)"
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
    elif (worst := result["magnification_db"].values.max()) > 60:
        warn(
            f"some combinations of excitations are nearly unobservable: in this layout they hardly radiate into the "
            f"directions given, and magnify errors by {worst:.0f} dB. Only very clean data resolve them"
        )


def estimate(
    far_field: xr.Dataset,
    array: xr.Dataset,
    element_pattern: xr.Dataset,
    methods: list[str],
    intended: Any = None,
    image: bool = True,
    max_theta: float = 180.0,
    floor_db: float = -40.0,
    progress: bool = True,
) -> tuple[dict[str, xr.Variable], dict[Any, Any], dict[str, Any]]:
    """The variables, coordinates and attrs of `excitations` by several methods, which lie over `algorithm`."""
    max_theta, floor_db = checks.number("max_theta", max_theta, above=0), checks.number("floor_db", floor_db, below=0)
    field, places = inputs.pattern("far_field", far_field), layout.positions(array)
    if "frequency" not in field.coords:
        raise InputError("far_field has no frequency; add it with far_field.assign_coords(frequency=...), in hertz")
    highest, points = checks.frequency(field["frequency"].values).max(), places.values
    element = inputs.matched(inputs.pattern("element_pattern", element_pattern), field)
    if intended is not None:
        intended = inputs.aligned(
            "intended", layout.by_element("intended", intended, places["element"]), field, ("element",)
        )
        if not intended.any("element").all():
            raise InputError("intended is zero at every element; give the weights that were commanded")
    dims = [dim for dim in field["e_theta"].dims if dim not in ("theta", "phi")]
    if "element" in dims:
        raise InputError("far_field lies over element, which names the result's dimension; rename it, say to 'state'")
    dims.sort(key=lambda dim: dim not in (*field["frequency"].dims, *element.dims))  # those that change G come first
    shape = [field.sizes[dim] for dim in dims]
    pixels = layout.pixels(points, wavelength(highest)) if image else {}
    axes = [axis.values for axis in pixels.values()]

    windows, fit, fitted = [method for method in methods if method != "least_squares"], None, None
    rows: list[dict[str, Any]] = []
    for index in track(list(np.ndindex(*shape)), "Patterns", show=progress):
        where = dict(zip(dims, index, strict=True))
        frequency = float(field.variables["frequency"].isel(where, missing_dims="ignore"))
        total = inputs.samples("far_field", field, where, max_theta)
        own = inputs.samples("element_pattern", element, where, 180)
        found = back_project(total, own, points, frequency, windows, axes, floor_db) if windows else {}
        if "least_squares" in methods:
            key = (frequency, [where.get(dim) for dim in element.dims], total.live.tolist())
            if fit is None or key != fitted:
                fit = None  # frees the last matrix first
                fit, fitted = Fit(total, own, points, frequency, progress), key
            known = None if intended is None else intended.isel(where, missing_dims="ignore").values + 0j
            found["least_squares"] = row = fit(total, known)
            if image:
                row["image"] = layout.tiles(row["excitation"], points, axes[0], axes[1], 0.0)
        shared = {
            name: [found[method][name] for method in methods] for name in ("excitation", "image")[: 1 + bool(image)]
        }
        rows.append(found.get("least_squares", {}) | shared)

    variables = {}
    for name, (over, attrs) in _VARIABLES.items():
        if name in rows[0]:
            values = np.reshape([row[name] for row in rows], (*shape, *np.shape(rows[0][name])))
            variables[name] = xr.Variable([*dims, *over], values, attrs).transpose(
                "algorithm", ..., missing_dims="ignore"
            )
    if "least_squares" in methods:
        _doubts(variables, intended is not None)
    coords: dict[Any, Any] = {
        name: part for name, part in field.coords.variables.items() if not {"theta", "phi"} & set(part.dims)
    }
    coords |= {axis: ("element", column) for axis, column in zip("xyz", points.T, strict=True)}
    coords |= {"element": places["element"].values} | {name: axis.variable for name, axis in pixels.items()}
    return variables, coords, {"max_theta": max_theta, "floor_db": floor_db, "guided": intended is not None}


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
    """The excitations Vₙ for which E(r̂) = P(r̂)·Σ Vₙ·exp(+jk r̂·rₙ).

    Parameters
    ----------
    far_field
        E, as `e_theta` and `e_phi` over `theta` and `phi`, with a `frequency` coordinate. It may cover the forward
        hemisphere or the sphere, on either usual grid. Other dimensions, such as beam states, broadcast.
    array
        `x`, `y` and `z` over `element`, in any order, in the frame of `far_field`.
    element_pattern
        P, the far field of one element at the origin with an excitation of 1, on any grid.
    method
        "least_squares" fits the model to the samples, for any layout. The others transform the forward hemisphere
        back to an array in a plane of constant z. "aperture" gives the radiating tangential field, and "circular"
        first divides P out; both mix each element with its neighbours, and are scaled to be right for a smooth,
        unsteered taper. "tuned" keeps a rectangle of the spectrum whose response has a null at every other element.
    intended
        The weights that were commanded, on any scale. Least squares uses them for what is unobservable, as in a large
        array at λ/2, on the assumption that few elements are far from them.
    image
        Also give `image`, over `image_x` and `image_y`. That of least squares shows each value in its element's cell.
    max_theta
        Leave out directions further from the z axis, such as those that the positioner shades.
    floor_db
        The level, from its peak, under which the window methods stop dividing by P.
    progress
        Show a bar for long work.

    Returns
    -------
    Dataset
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
    options = (intended, image, max_theta, floor_db, progress)
    variables, coords, attrs = estimate(far_field, array, element_pattern, [method], *options)
    variables = {name: part[0] if "algorithm" in part.dims else part for name, part in variables.items()}
    return label(xr.Dataset(variables, coords), method=method, **attrs)
