"""Element patterns and their orientation. Patterns are scalar amplitudes: polarisation and coupling are left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE, Cut, amplitudes
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction

Orientation = str | ArrayLike

_AXES = {
    sign + axis: np.eye(3)[index] * (-1 if sign == "-" else 1)
    for index, axis in enumerate("xyz")
    for sign in ("", "+", "-")
}
_FROM_POSITION = {"outward": (1, 1, 0), "radial": (1, 1, 1)}


def unit_vectors(name: str, value: Orientation) -> Floats:
    """Unit vectors (count, 3) from the name of an axis, one vector, or several."""
    if isinstance(value, str):
        return _AXES[checks.choice(name, value, _AXES)][None]
    vectors = np.atleast_2d(checks.reals(name, value))
    if vectors.shape[1:] != (3,):
        raise InputError(f"{name} must be a vector (x, y, z), or one such row an element; got shape {vectors.shape}")
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not length.all():
        raise InputError(f"{name} has no direction at element {length.argmin()}; give a vector other than zero")
    return vectors / length


def frames_facing(vectors: Floats) -> Floats:
    """The rows θ̂, φ̂ and r̂ at each vector: (count, 3, 3). Frames round a ring differ by a turn about z alone."""
    theta, phi = angles(vectors + 0.0)  # adding zero clears −0.0, whose azimuth is 180°
    return np.stack([direction(theta + 90, phi), direction(90, phi + 90), vectors], axis=1)


@dataclass(frozen=True, eq=False)
class Element:
    """The pattern that all elements share, and where each one faces.

    Parameters
    ----------
    name
        A description, kept in the attrs of results.
    amplitude
        The field from unit vectors (..., 3) in the element's own frame, whose z is its axis, and one frequency in Hz.
    orientation
        Where that axis points: "x", "-y" and so on; a vector; an (element, 3) table of vectors; "outward", away from
        the z axis; or "radial", away from the origin. The element's own x lies along θ̂ there.

    Examples
    --------
    >>> Element("sin² γ", lambda toward, frequency: 1 - toward[..., 2] ** 2, "x")
    Element(name='sin² γ', orientation='x')
    """

    name: str
    amplitude: Callable[[Floats, float], NDArray[Any]] = field(repr=False)
    orientation: Orientation = "z"

    def __post_init__(self) -> None:
        if isinstance(self.orientation, str):
            checks.choice("orientation", self.orientation, [*_AXES, *_FROM_POSITION])
        else:
            object.__setattr__(self, "orientation", unit_vectors("orientation", self.orientation))

    def frames(self, positions: Floats) -> Floats:
        """The own axes (element, 3, 3) of elements at `positions`, or (1, 3, 3) if they all face one way."""
        if isinstance(self.orientation, str) and self.orientation in _FROM_POSITION:
            away = positions * _FROM_POSITION[self.orientation]
            return frames_facing(unit_vectors(f"orientation {self.orientation!r}", away))
        vectors = unit_vectors("orientation", self.orientation)
        if len(vectors) not in (1, len(positions)):
            raise InputError(f"orientation has {len(vectors)} vectors for {len(positions)} elements; give one each")
        return frames_facing(vectors)

    def gains(self, frames: Floats, directions: Floats, frequency: float) -> NDArray[Any]:
        """The amplitude (frame, direction) toward unit vectors (direction, 3)."""
        return self.amplitude(np.swapaxes(frames @ directions.T, 1, 2), frequency)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result records of this element."""
        facing = self.orientation if isinstance(self.orientation, str) else np.ravel(self.orientation)
        return {"element_pattern": self.name, "orientation": facing}


def isotropic(*, orientation: Orientation = "z") -> Element:
    """An element with an amplitude of 1 in every direction.

    Parameters
    ----------
    orientation
        Accepted as by the other elements; it has no effect.

    Returns
    -------
    Element
        The pattern, for the argument `element` of `pattern` and others.

    Examples
    --------
    >>> isotropic().name
    'isotropic'
    """
    return Element("isotropic", lambda local, frequency: np.ones(local.shape[:-1]), orientation)


def dipole(*, half_wave: bool = False, orientation: Orientation = "z") -> Element:
    """A short dipole, sin γ, or a half-wave one, cos(½π·cos γ)/sin γ, at an angle γ from the wire.

    Parameters
    ----------
    half_wave
        Whether the dipole is half a wavelength long, rather than short.
    orientation
        Where the element's axis points: "x", "-y" and so on; a vector; one vector for each element; "outward", away
        from the z axis; or "radial", away from the origin.

    Returns
    -------
    Element
        The pattern, for the argument `element` of `pattern` and others.

    Examples
    --------
    >>> dipole(half_wave=True, orientation="x")
    Element(name='half-wave dipole', orientation='x')
    """

    def amplitude(local: Floats, frequency: float) -> Floats:
        sine, cosine = np.hypot(local[..., 0], local[..., 1]), np.abs(local[..., 2])
        if not half_wave:
            return sine
        return np.pi / 2 * sine / (1 + cosine) * np.sinc((1 - cosine) / 2)  # the same, without 0/0 along the wire

    element = Element("half-wave dipole" if half_wave else "short dipole", amplitude, orientation)
    wires = element.orientation
    if (
        wires in _FROM_POSITION
        if isinstance(wires, str)
        else np.abs(np.cross(np.asarray(wires), np.asarray(wires)[0])).max() > 1e-6
    ):
        warn(
            "orientation gives dipoles that are not parallel, and their fields are added as scalars; "
            "the sum holds only in directions where their polarisations agree"
        )
    return element


def cosine(exponent: float = 1.0, *, orientation: Orientation = "z") -> Element:
    """A patch-like element: the amplitude is cos^q γ at an angle γ from its axis, and zero behind.

    Its directivity is 2·(2q + 1).

    Parameters
    ----------
    exponent
        The exponent q of the amplitude, not of the power.
    orientation
        Where the element's axis points: "x", "-y" and so on; a vector; one vector for each element; "outward", away
        from the z axis; or "radial", away from the origin.

    Returns
    -------
    Element
        The pattern, for the argument `element` of `pattern` and others.

    Examples
    --------
    >>> cosine(1.5)
    Element(name='cosine^1.5', orientation='z')
    """
    exponent = checks.number("exponent", exponent, at_least=0)

    def amplitude(local: Floats, frequency: float) -> Floats:
        return np.where(local[..., 2] > -1e-12, np.abs(local[..., 2]) ** exponent, 0.0)

    return Element(f"cosine^{exponent:g}", amplitude, orientation)


def cardioid(*, orientation: Orientation = "z") -> Element:
    """An element with the amplitude (1 + cos γ)/2 at an angle γ from its axis.

    Parameters
    ----------
    orientation
        Where the element's axis points: "x", "-y" and so on; a vector; one vector for each element; "outward", away
        from the z axis; or "radial", away from the origin.

    Returns
    -------
    Element
        The pattern, for the argument `element` of `pattern` and others.

    Examples
    --------
    >>> cardioid(orientation="outward")
    Element(name='cardioid', orientation='outward')
    """
    return Element("cardioid", lambda local, frequency: (1 + local[..., 2]) / 2, orientation)


def _grid(table: xr.DataArray) -> tuple[dict[str, Floats], NDArray[Any]]:
    """Rising axes and the values over them. A full turn of phi ends on its first sample again."""
    table = table.squeeze()
    dims: list[str] = [dim for dim in ("frequency", "theta", "phi") if dim in table.dims]
    if len(dims) < table.ndim or not {"theta", "phi"} & set(dims):
        raise InputError(
            f"table must lie over theta, phi or both, and perhaps frequency; it lies over {table.dims}. Select one "
            "pattern; embedded patterns over element need no array, only xr.dot(patterns, weights, dim='element')"
        )
    table = checks.variable("table", table, "table", dims=dims).sortby(dims).transpose(*dims)
    axes, values = {dim: table[dim].values.astype(float) for dim in dims}, table.values
    if "theta" in axes:
        checks.reals("the theta of table", axes["theta"], at_least=-SAME_ANGLE, at_most=180 + SAME_ANGLE)
    if "phi" in axes:
        cut = Cut.through("the phi of table", axes["phi"])
        axes["phi"], values = cut.angles, cut.arrange(values)
        if cut.periodic:
            axes["phi"] = np.append(cut.angles, cut.angles[0] + 360)
            values = np.concatenate([values, values[..., :1]], axis=-1)
    for dim, axis in axes.items():
        if not np.diff(axis).all():
            raise InputError(f"table holds a {dim} twice; keep one of the two")
    return axes, values


def tabulated(
    table: xr.DataArray,
    *,
    orientation: Orientation | None = None,
    boresight: Orientation | None = None,
    outside: float | None = None,
) -> Element:
    """An element pattern interpolated linearly from a table.

    Parameters
    ----------
    table
        Real or complex amplitudes (or levels, if its units are dB) over `theta`, `phi` or both, and optionally
        `frequency`. The phase is referred to the element itself. The pattern is constant along a missing dimension.
    orientation
        Where the element's axis points: "x", "-y" and so on; a vector; one vector for each element; "outward", away
        from the z axis; or "radial", away from the origin. The table tilts in theta and then turns about z, so that an
        upright element stays upright round a ring. By default it is not turned.
    boresight
        The direction in the table, such as "x", that is to face `orientation`. Give both or neither.
    outside
        The amplitude in directions that the table does not cover. By default these are an error.

    Returns
    -------
    Element
        The pattern, for the argument `element` of `pattern` and others.

    Examples
    --------
    >>> table = xr.DataArray([1.0, 0.5, 0.1, 0.5], {"phi": [0, 90, 180, 270]})
    >>> tabulated(table, boresight="x", orientation="outward")
    Element(name='tabulated', orientation='outward')
    """
    from scipy.interpolate import RegularGridInterpolator  # slow to import

    if (orientation is None) != (boresight is None):
        raise InputError("to turn a table give both boresight, where it faces now, and orientation, where it should")
    own = frames_facing(unit_vectors("boresight", "z" if boresight is None else boresight))
    if len(own) != 1:
        raise InputError(f"boresight must be one direction; got {len(own)}")
    fill = None if outside is None else checks.number("outside", outside)
    axes, values = _grid(amplitudes("table", table))
    interpolate = RegularGridInterpolator(tuple(axes.values()), values)

    def amplitude(local: Floats, frequency: float) -> NDArray[Any]:
        theta, phi = angles(local @ own[0])
        if "phi" in axes:
            start = axes["phi"][0] - SAME_ANGLE
            phi = (phi - start) % 360 + start
        wanted = {"frequency": np.full(theta.shape, frequency), "theta": theta, "phi": phi}
        covered, points = np.ones(theta.shape, bool), []
        for dim, axis in axes.items():
            points.append(np.clip(wanted[dim], axis[0], axis[-1]))
            beyond = np.abs(points[-1] - wanted[dim]) > SAME_ANGLE
            if beyond.any() and (fill is None or dim == "frequency"):
                raise InputError(
                    f"table covers {dim} from {axis[0]:g} to {axis[-1]:g}, and {wanted[dim][beyond][0]:g} is needed; "
                    + ("extend it" if dim == "frequency" else "extend it, or pass outside=0")
                )
            covered &= ~beyond
        return np.where(covered, interpolate(np.stack(points, axis=-1)), fill or 0.0)

    return Element("tabulated", amplitude, "z" if orientation is None else orientation)
