"""The main beam, the highest sidelobe and the grating lobes of an array, searched over the whole sphere."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.arrays.elements import Element
from arraylab.arrays.scenes import Scene
from arraylab.arrays.summation import Summation
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import angles, direction, to_db, wavenumber

#: Samples across the width λ/D of a sidelobe. The highest of them lies within 2.5 dB of the lobe's top.
SAMPLES_PER_LOBE = 3
#: The coarsest step in degrees, which still follows an element pattern.
COARSEST_STEP = 5.0
#: The largest grid. It takes some seconds, and covers an aperture 150 wavelengths across.
MOST_DIRECTIONS = 2**22
#: This many of the highest sampled lobes are climbed to their tops.
CANDIDATES = 48
#: Directions whose element phases differ by less than this, in rms radians, are one lobe. Neighbouring sidelobes of a
#: uniform aperture differ by 1.8, and those of a −60 dB taper by 0.4.
SAME_LOBE = 0.3
#: A mirror image that the elements weaken by more than this many dB is a back lobe, and counts as a sidelobe.
SAME_LEVEL_DB = 0.1
#: In a grating lobe the phases have slipped by whole turns, 2.4 rad rms or more. In a back lobe they have not.
GRATING_SLIP = 2.0
#: In a grating lobe the elements add up as they do in the main beam, to within half power.
GRATING_COHERENCE = np.sqrt(0.5)
#: Lobes that differ by less than this share (0.001 dB) are equally high, and the steering direction decides.
EQUALLY_HIGH = 1e-4

_VARIABLES = {
    f"{prefix}{name}": (dims, f"{words} {long_name}", units)
    for prefix, dims, words in (
        ("peak_", (), "Main beam"),
        ("sidelobe_", (), "Highest sidelobe"),
        ("grating_", ("grating_lobe",), "Grating lobe"),
    )
    for name, long_name, units in (("db", "level", "dB"), ("theta", "θ", "deg"), ("phi", "φ", "deg"))
} | {"grating_lobes": ((), "Number of grating lobes", "1")}


class _Search:
    """One pattern, on a grid whose pole lies along the array's longest axis, so that a line needs few azimuths."""

    def __init__(
        self, summation: Summation, positions: Floats, weights: Complex, frequency: float, aim: Floats
    ) -> None:
        self.summation, self.weights, self.frequency, self.aim = summation, weights, frequency, aim
        driven = positions[weights != 0]
        places = wavenumber(frequency) * (driven - driven.mean(axis=0))
        variances, axes = np.linalg.eigh(places.T @ places / len(places))
        self.frame, self.phase_spread = axes.T, axes * np.sqrt(variances.clip(0))
        self.places = wavenumber(frequency) * positions
        extent = np.ptp(places @ axes, axis=0) / (2 * np.pi)
        sizes = SAMPLES_PER_LOBE * np.pi * np.array([extent.max(), extent[:2].max()])
        self.rows, half = np.ceil(np.maximum(sizes, 180 / COARSEST_STEP)).astype(int)
        self.columns = 2 * half
        if self.rows * self.columns > MOST_DIRECTIONS:
            raise InputError(
                f"array is {extent.max():.0f} wavelengths across, too large for a search of the sphere; check that it "
                "is in metres and frequency in hertz, or use sidelobe_level on cuts"
            )

    def toward(self, places: Floats) -> Floats:
        """Unit vectors for (..., 2) fractional rows and columns of the grid."""
        return direction((places[..., 0] + 0.5) * 180 / self.rows, places[..., 1] * 360 / self.columns) @ self.frame

    def magnitude(self, toward: Floats, weights: Complex) -> Floats:
        """The magnitude of the pattern of `weights`, toward unit vectors (..., 3)."""
        flat = toward.reshape(-1, 3)
        parts = self.summation.parts(1, len(flat))
        field = np.hstack([self.summation.total(weights[None], flat[part], self.frequency) for part in parts])
        return np.abs(field).reshape(toward.shape[:-1])

    def height(self, places: Floats) -> Floats:
        """The magnitude, tilted a little toward the steering direction so that a conical lobe has one top."""
        toward = self.toward(places)
        return self.magnitude(toward, self.weights) * (1 + 1e-9 * (toward @ self.aim))

    def maxima(self) -> Floats:
        """The places (lobe, 2) of the grid's local maxima, from the highest down."""
        from scipy.ndimage import maximum_filter  # slow to import

        places = np.stack(np.meshgrid(np.arange(-1, self.rows + 1), np.arange(self.columns), indexing="ij"), axis=-1)
        height = self.height(places)  # the first and last rows lie across the poles
        tops = (height == maximum_filter(height, 3, mode="wrap")) & (height > 1e-12 * height.max())
        tops[[0, -1]] = False
        return places[tops][np.argsort(-height[tops], kind="stable")].astype(float)

    def climbed(self, places: Floats) -> Floats:
        """The tops of the lobes at `places`, by a pattern search that halves its step once it stands still."""
        stencil = np.array([(row, column) for row in (0, -1, 1) for column in (0, -1, 1)])
        places, step = places.copy(), np.full(len(places), 0.5)
        for _ in range(60):
            if not (active := np.flatnonzero(step > 1e-3)).size:
                break
            pick = self.height(places[active, None] + step[active, None, None] * stencil).argmax(axis=1)
            places[active] += step[active, None] * stencil[pick]
            step[active[pick == 0]] /= 2
        return places

    def distinct(self, toward: Floats, most: int, slip: float = SAME_LOBE, level_db: float = SAME_LEVEL_DB) -> Indices:
        """The first direction of each lobe. A mirror image or a cone is the same lobe, unless its level differs."""
        level = to_db(self.magnitude(toward, self.weights)) if toward.size else np.zeros(0)
        phases, left = toward @ self.phase_spread, np.arange(len(toward))
        kept: list[int] = []
        while left.size and len(kept) < most:
            kept.append(left[0])
            apart = np.linalg.norm(phases[left] - phases[left[0]], axis=1) > slip
            left = left[apart | (np.abs(level[left] - level[left[0]]) > level_db)]
        return np.array(kept, np.intp)

    def coherence(self, toward: Floats, main: Floats) -> Floats:
        """The array factor, from 0 to 1, of co-phasal weights toward `main`."""
        amplitudes = np.abs(self.weights) / np.abs(self.weights).sum()
        return np.abs(np.exp(1j * (toward - main) @ self.places.T) @ amplitudes)


def _lobes(search: _Search, steered: bool) -> dict[str, Any]:
    """The variables of one case."""
    places = search.maxima()
    if not places.size:
        raise InputError("the pattern is zero everywhere; check the weights and the elements' orientation")
    toward = search.toward(places)
    kept = search.distinct(toward, CANDIDATES)
    # The element pattern may hold a grating lobe under many sidelobes; a sample may miss its top by half.
    repeats = np.flatnonzero(search.coherence(toward, toward[0]) > GRATING_COHERENCE / 2)
    tops = search.climbed(places[np.union1d(kept, repeats[search.distinct(toward[repeats], len(repeats))])])
    toward = search.toward(tops[np.argsort(-search.height(tops), kind="stable")])
    toward = toward[search.distinct(toward, len(toward))]
    level = search.magnitude(toward, search.weights)
    beams = level > (1 - EQUALLY_HIGH) * level[0]
    if steered:  # an element pattern can lift a grating lobe above the beam that was meant
        beams |= search.coherence(toward, toward[0]) > GRATING_COHERENCE
    main = np.argmax(np.where(beams, toward @ search.aim, -np.inf))
    others = np.delete(np.arange(len(level)), main)
    grating = others[search.coherence(toward[others], toward[main]) > GRATING_COHERENCE]
    grating = grating[np.linalg.norm((toward[grating] - toward[main]) @ search.phase_spread, axis=1) > GRATING_SLIP]
    grating = grating[search.distinct(toward[grating], grating.size, GRATING_SLIP, np.inf)]
    side = others[0] if others.size else main
    (theta, phi), relative = angles(toward), to_db(level / level[main])
    found: dict[str, Any] = {"grating_lobes": grating.size}
    for prefix, at in (("peak", main), ("sidelobe", side), ("grating", grating)):
        found |= {f"{prefix}_db": relative[at], f"{prefix}_theta": theta[at], f"{prefix}_phi": phi[at]}
    if not others.size:
        found |= {"sidelobe_db": to_db(0.0), "sidelobe_theta": np.nan, "sidelobe_phi": np.nan}
    return found | {"peak_db": to_db(level[main])}


def find_lobes(
    array: xr.Dataset,
    weights: ArrayLike,
    frequency: ArrayLike,
    *,
    element: Element | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The main beam, the peak sidelobe level and the grating lobes, over the whole sphere.

    A cut misses the lobes that lie off it. This search samples the sphere finely enough for the array's size, and
    climbs the highest lobes to their tops. Directions that the array cannot tell apart count as one lobe if they are
    equally high: the two faces of a plane, or a cone about a line. A grating lobe is one in which the elements add up
    as in the main beam, to within 3 dB; for a line of spacing d it lies at sin θ = sin θ₀ ± λ/d.

    Parameters
    ----------
    array
        The positions `x`, `y` and `z` in metres, over `element`.
    weights
        One number, one for each element, or a DataArray over `element` and any other dimensions. Weights from
        `steering` record their direction, which tells the main beam from its grating lobes. Otherwise the main beam is
        the highest lobe, and among equal ones that nearest to +z.
    frequency
        In hertz: one number, or a row that becomes a dimension.
    element
        The element pattern; isotropic by default.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `peak_db` (20·log10 of `pattern`) at `peak_theta` and `peak_phi`. `sidelobe_db`, relative to the main beam, at
        `sidelobe_theta` and `sidelobe_phi`; grating lobes and the twin of a difference beam count as sidelobes, and
        a pattern with none gives −300 dB at NaN. `grating_lobes` counts the grating lobes, and `grating_db`,
        `grating_theta` and `grating_phi` list them over `grating_lobe`, padded with NaN. Angles are in degrees.

    Examples
    --------
    >>> from arraylab import arrays
    >>> panel = arrays.rectangular(8, 8, 0.024, 0.015)
    >>> lobes = find_lobes(panel, arrays.steering(panel, 10e9, theta=30, phi=0), 10e9, element=arrays.cosine())
    >>> int(lobes.grating_lobes), round(lobes.grating_theta.item()), round(lobes.grating_db.item(), 1)
    (1, 47, -2.3)
    """
    aims = {}
    for name in ("steer_theta", "steer_phi"):
        if isinstance(weights, xr.DataArray) and (name in weights.coords or name in weights.attrs):
            aims[name] = xr.DataArray(getattr(weights, name)).reset_coords(drop=True)
    theta, phi = aims.values() if len(aims) == 2 else (0.0, 0.0)
    scene = Scene(array, weights, frequency, theta, phi, element)
    cases, found = scene.cases([], []), []
    for positions, row, hertz, *aim in track(list(cases), "Lobe search", show=progress):
        if not row.any():
            raise InputError("weights is zero at every element; drive at least one")
        search = _Search(scene.summation(positions), positions, row.astype(complex), float(hertz), direction(*aim))
        found.append(_lobes(search, len(aims) == 2))
    numbers = ("grating_lobe", np.arange(max(case["grating_lobes"] for case in found)), described("Grating lobe"))
    result = cases.dataset(found, _VARIABLES, grating_lobe=numbers)
    return label(result.assign_coords(frequency=scene.coords["frequency"]), **scene.parameters)
