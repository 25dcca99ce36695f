"""The waves of a few sources in a plane, for the tour's first explorer. Lengths are in wavelengths."""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab import arrays
from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.units import to_db

#: The picture reaches this many wavelengths from the array's centre, at ten points to a wavelength.
REACH = 9


def sources(
    n: int, spacing: float, *, steer: float = 0, sidelobe_db: float | None = None, bend: float = 0
) -> xr.Dataset:
    """Sources along a line or an arc, phased to add up in one direction, and their pattern.

    Parameters
    ----------
    n : int
        The number of sources.
    spacing : float
        The distance between neighbours along the line, in wavelengths.
    steer : float
        The beam's direction, in degrees from broadside (+y) toward +x.
    sidelobe_db : float, optional
        The design sidelobe level of a Dolph-Chebyshev taper, in dB. Without it the amplitudes are equal.
    bend : float
        The angle through which the line is bent, in degrees. 360 closes it into a ring.

    Returns
    -------
    Dataset
        ``source_x``, ``source_y`` and ``weight`` over ``element``, and ``level_db`` over ``angle``.

    Examples
    --------
    >>> float(sources(2, 0.5).level_db.sel(angle=30).round(1))
    -3.0
    """
    n, spacing = checks.count("n", n, at_least=2), checks.number("spacing", spacing, above=0)
    along = (np.arange(n) - (n - 1) / 2) * spacing
    turn = np.radians(checks.number("bend", bend, at_least=0, at_most=360)) * along / (n * spacing)
    place = along * np.sinc(turn / (2 * np.pi)) * np.exp(-0.5j * turn)  # the chord from the line's middle
    place -= place.mean()
    taper = np.ones(n) if sidelobe_db is None or n == 2 else arrays.chebyshev(n, sidelobe_db).values
    weight = taper / taper.sum() * _lead(place, checks.number("steer", steer)).conj()
    angle = np.linspace(-180, 180, 721)
    parts = {
        "source_x": ("element", place.real, described("x", "λ")),
        "source_y": ("element", place.imag, described("y", "λ")),
        "weight": ("element", weight, described("Weight")),
        "level_db": ("angle", to_db(_lead(place, angle[:, None]) @ weight), described("Level", "dB")),
    }
    coords = {"element": np.arange(n), "angle": ("angle", angle, described("Angle from broadside", "deg"))}
    return label(xr.Dataset(parts, coords), steer=steer)


def _lead(place: np.ndarray, angle: float | np.ndarray) -> np.ndarray:
    """The phase factor by which a source at `place` = x + jy leads the origin, far away toward `angle`."""
    return np.exp(2j * np.pi * (place.real * np.sin(np.radians(angle)) + place.imag * np.cos(np.radians(angle))))


def phasors(array: xr.Dataset, angle: float) -> xr.DataArray:
    """What each source contributes far away in one direction. Their sum is the pattern there.

    Parameters
    ----------
    array : Dataset
        From `sources`.
    angle : float
        The direction in degrees from broadside.

    Returns
    -------
    DataArray
        Complex, over ``element``.
    """
    lead = _lead(array["source_x"].values + 1j * array["source_y"].values, checks.number("angle", angle))
    return array["weight"].copy(data=array["weight"].values * lead).assign_attrs(described("Phasor")).rename("phasor")


def snapshot(array: xr.Dataset) -> xr.DataArray:
    """The field at one instant, Re Σ wₙ·exp(−j2πrₙ)/√rₙ, times √r so that the distant waves stay visible.

    Parameters
    ----------
    array : Dataset
        From `sources`.

    Returns
    -------
    DataArray
        Over ``y`` and ``x`` in wavelengths.
    """
    axis = np.linspace(-REACH, REACH, 20 * REACH + 1, dtype=np.float32)
    x, y, weight = (array[name].values[:, None, None] for name in ("source_x", "source_y", "weight"))
    distance = np.sqrt((axis - x.astype(np.float32)) ** 2 + (axis[:, None] - y.astype(np.float32)) ** 2)
    waves = np.cos(np.angle(weight).astype(np.float32) - np.float32(2 * np.pi) * distance) / np.sqrt(distance + 0.2)
    field = np.tensordot(np.abs(weight).ravel(), waves, 1) * np.sqrt(distance.mean(axis=0) + 0.2)
    coords = {name: (name, axis.astype(float), described(name, "λ")) for name in ("y", "x")}
    return xr.DataArray(field, coords, ("y", "x"), "field", described("Field"))
