"""Element excitations from a far field: the checks, the loop over frequencies and states, and the labelled result."""

from typing import Any

import numpy as np
import xarray as xr

from arraylab.arrays.elements import Floats
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track, warn
from arraylab.basics.units import wavelength, wrap
from arraylab.imaging import layout
from arraylab.imaging.least_squares import Fit
from arraylab.imaging.samples import Samples
from arraylab.imaging.sums import Aperture, outer_sum
from arraylab.imaging.windows import back_projection

#: The methods, and what figures call them.
METHODS = {
    "aperture": "Aperture field",
    "circular": "Circular window",
    "tuned": "Tuned window",
    "least_squares": "Least squares",
}
_VARIABLES = {
    "excitation": (["element"], described("Excitation")),
    "uncertainty": (["element"], described("Uncertainty (rms of the complex error)")),
    "noise_uncertainty": (["element"], described("Uncertainty from noise alone")),
    "observability": (["element"], described("Share that the far field determines")),
    "unobservable": ([], described("Unobservable combinations")),
    "magnification_db": ([], described("Largest uncertainty over that of a lone element", "dB")),
    "residual_db": ([], described("Unexplained field", "dB")),
    "regularisation": ([], described("Regularisation")),
    "image": (["image_x", "image_y"], described("Image")),
}


def _field(name: str, data: Any) -> xr.Dataset:
    """Eθ and Eφ over (..., theta, phi)."""
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{name} must be a Dataset of e_theta and e_phi over theta and phi; got {type(data).__name__}")
    parts = {key: checks.variable(name, data, key, dims=("theta", "phi")) for key in ("e_theta", "e_phi")}
    field = xr.Dataset(parts)
    if parts["e_theta"].dims != parts["e_phi"].dims:
        (field,) = xr.broadcast(field)
    if field.sizes["theta"] > 8 and max(np.abs(field[angle].values).max() for angle in ("theta", "phi")) < 6.3:
        warn(f"theta and phi of {name} stay under 6.3, which looks like radians; give degrees")
    return field.transpose(..., "theta", "phi")


def _matched(element: xr.Dataset, field: xr.Dataset) -> xr.Dataset:
    """The element pattern at the field's frequencies, and at its values of any other dimension that they share."""
    if "frequency" in element.coords:
        have, wanted = np.ravel(checks.frequency(element["frequency"].values)), field["frequency"].variable
        nearest = np.abs(wanted.values[..., None] - have).argmin(axis=-1)
        if (missing := np.abs(have[nearest] / wanted.values - 1) > 1e-6).any():
            words = f"element_pattern has no pattern at {wanted.values[missing][0]:g} Hz"
            if have.size > 1:
                raise InputError(f"{words}; select frequencies that both have, or interpolate it")
            warn(f"{words}, so that at {have[0]:g} Hz is used; drop its frequency coordinate if it holds for all")
        for dim in element["frequency"].dims:
            element = element.isel({dim: xr.Variable(wanted.dims, nearest)})
        element = element.drop_vars("frequency")
    return _aligned("element_pattern", element, field, ("theta", "phi"))


def _aligned(name: str, data: Any, field: xr.Dataset, own: tuple[str, ...]) -> Any:
    for dim in set(data.dims) - set(own):
        if dim not in field.dims:
            if data.sizes[dim] > 1:
                raise InputError(f"{name} lies over {dim} and far_field does not; select one with .sel")
            data = data.squeeze(dim, drop=True)
        elif dim in data.coords and dim in field.coords and np.isin(field[dim], data[dim]).all():
            data = data.sel({dim: field[dim].values})
        elif data.sizes[dim] != field.sizes[dim] or (dim in data.coords and dim in field.coords):
            raise InputError(f"{name} and far_field differ along {dim}; give both the same values")
    return data


def _samples(name: str, field: xr.Dataset, where: dict[Any, int], max_theta: float) -> Samples:
    field = field.isel(where, missing_dims="ignore")
    if not (kept := np.abs(wrap(field["theta"].values)) <= max_theta + 1e-9).all():
        if not kept.any():
            raise InputError(f"{name} has no theta within max_theta = {max_theta:g}°; raise it")
        field = field.isel(theta=kept)
    parts = [checks.finite(f"{key} of {name}", field[key].compute()) for key in ("e_theta", "e_phi")]
    values = np.stack(parts, axis=-1)
    if not values.any():
        raise InputError(f"{name} is zero everywhere; check the data")
    if name == "far_field" and not np.iscomplexobj(values):
        warn("far_field is real, and the excitations need its phase; supply complex values, not magnitudes")
    return Samples(name, field["theta"].values.astype(float), field["phi"].values.astype(float), values.astype(complex))


def _doubts(result: xr.Dataset, guided: bool) -> None:
    if (worst := result["residual_db"].values.max()) > -10:
        warn(
            f"the fit leaves {10 ** (worst / 10):.0%} of the far field's power unexplained. Unless that is noise, check "
            "the positions (metres, in the scan's frame), the frequency, the element pattern (centred on its element) "
            "and the time convention, exp(+jωt)"
        )
    if count := int(result["unobservable"].values.max()):
        cure = "They are filled in so that few elements differ from the intended weights"
        if not guided:
            cure = "They are set to zero; give intended= to fill them in"
        warn(
            f"about {count} of {result.sizes['element']} combinations of excitations are unobservable: in this layout "
            f"they radiate less than the noise into the directions given. {cure}. See observability and uncertainty"
        )
    elif (worst := result["magnification_db"].values.max()) > 60:
        warn(
            f"some combinations of excitations are nearly unobservable: in this layout they hardly radiate into the "
            f"directions given, and magnify errors by {worst:.0f} dB. Only very clean data resolve them"
        )


def _windowed(
    field: Samples, element: Samples, points: Floats, frequency: float, axes: list[Floats], method: str, floor_db: float
) -> dict[str, Any]:
    directions, values = back_projection(field, element, points, frequency, method, floor_db)
    found = {"excitation": Aperture(points, directions, frequency).gather(values[None])[0]}
    if axes:
        along, across = np.outer(axes[0], [1, 0, 0]), np.outer(axes[1], [0, 1, 0])
        across[:, 2] = points[:, 2].mean()
        found["image"] = outer_sum(along, across, values[None], directions, frequency)[0]
    return found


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
    max_theta, floor_db = checks.number("max_theta", max_theta, above=0), checks.number("floor_db", floor_db, below=0)
    field, places = _field("far_field", far_field), layout.positions(array)
    if "frequency" not in field.coords:
        raise InputError("far_field has no frequency; add it with far_field.assign_coords(frequency=...), in hertz")
    highest, points = checks.frequency(field["frequency"].values).max(), places.values
    element = _matched(_field("element_pattern", element_pattern), field)
    if intended is not None:
        intended = _aligned("intended", layout.by_element("intended", intended, places["element"]), field, ("element",))
        if not intended.any("element").all():
            raise InputError("intended is zero at every element; give the weights that were commanded")
    dims = [dim for dim in field["e_theta"].dims if dim not in ("theta", "phi")]
    if "element" in dims:
        raise InputError("far_field lies over element, which names the result's dimension; rename it, say to 'state'")
    dims.sort(key=lambda dim: dim not in (*field["frequency"].dims, *element.dims))  # those that change G come first
    shape = [field.sizes[dim] for dim in dims]
    pixels = layout.pixels(points, wavelength(highest)) if image else {}
    axes = [axis.values for axis in pixels.values()]

    rows, fit, fitted = [], None, None
    for index in track(list(np.ndindex(*shape)), "Patterns", show=progress):
        where = dict(zip(dims, index, strict=True))
        frequency = float(field["frequency"].variable.isel(where, missing_dims="ignore"))
        total = _samples("far_field", field, where, max_theta)
        own = _samples("element_pattern", element, where, 180)
        if method != "least_squares":
            rows.append(_windowed(total, own, points, frequency, axes, method, floor_db))
            continue
        key = (frequency, [where.get(dim) for dim in element.dims], total.live.tolist())
        if fit is None or key != fitted:
            fit = None  # frees the last matrix first
            fit, fitted = Fit(total, own, points, frequency, progress), key
        rows.append(fit(total, None if intended is None else intended.isel(where, missing_dims="ignore").values + 0j))
        if image:
            rows[-1]["image"] = layout.tiles(rows[-1]["excitation"], points, axes[0], axes[1], 0.0)

    variables = {
        name: ([*dims, *over], np.reshape([row[name] for row in rows], (*shape, *np.shape(rows[0][name]))), attrs)
        for name, (over, attrs) in _VARIABLES.items()
        if name in rows[0]
    }
    coords: dict[Any, Any] = {
        name: part.variable for name, part in field.coords.items() if not {"theta", "phi"} & set(part.dims)
    }
    coords |= {axis: ("element", column) for axis, column in zip("xyz", points.T, strict=True)}
    result = xr.Dataset(variables, coords | {"element": places["element"].values} | pixels)
    if method == "least_squares":
        _doubts(result, intended is not None)
    return label(result, method=method, max_theta=max_theta, floor_db=floor_db, guided=intended is not None)
