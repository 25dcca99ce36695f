"""Root-MUSIC and ESPRIT with spatial smoothing, for arrays whose channels step by one phase factor z."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr

from arraylab.arrays.scenes import positions_of
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, wavenumber
from arraylab.doa.covariances import Covariances, adjoint, covariance, noise_covariance, share, subspaces, whitener
from arraylab.doa.peaks import by_source

#: A line whose steps differ by 1 % or more is not uniform; that is 2° of phase at a spacing of λ/2.
UNEVEN_SPACING = 1e-2

#: The order of the channels along the array, the name of the angle, and that angle from the phase of z.
Layout = tuple[Indices, str, Callable[[Floats], Floats]]


def _smoothed(matrices: Complex, size: int) -> Complex:
    """The mean over all subarrays of `size` channels, forward and backward."""
    starts = range(matrices.shape[-1] - size + 1)
    forward = np.mean([matrices[..., i : i + size, i : i + size] for i in starts], axis=0)
    return (forward + forward[..., ::-1, ::-1].conj()) / 2


def _roots(projector: Complex, sources: int) -> Complex:
    """The roots of a(1/z)ᵀ·projector·a(z) nearest the unit circle, one from each pair z, 1/z̄; NaN if too few."""
    size = len(projector)
    roots = np.roots([np.trace(projector, offset) for offset in range(size - 1, -size, -1)]).astype(complex)
    roots = roots[roots != 0]
    # Without noise a pair is a double root on the circle, which rounding splits any way: pair them by distance.
    roots = np.where(np.abs(roots) > 1, 1 / roots.conj(), roots)
    found = np.full(sources, np.nan, complex)
    for index in range(min(sources, roots.size // 2)):
        pair = np.argsort(np.abs(roots - roots[np.abs(roots).argmax()]))[:2]
        found[index], roots = roots[pair].mean(), np.delete(roots, pair)
    return found


def _music_roots(null: Complex, signal: Complex) -> Complex:
    projectors, sources = null @ adjoint(null), signal.shape[-1]
    roots = np.array([_roots(one, sources) for one in projectors.reshape(-1, *projectors.shape[-2:])])
    return roots.reshape(*projectors.shape[:-2], sources)


def _esprit_roots(null: Complex, signal: Complex) -> Complex:
    """The eigenvalues of the total-least-squares Ψ in E₁·Ψ = E₂."""
    sources, signal = signal.shape[-1], np.linalg.qr(signal)[0]
    both = np.concatenate([signal[..., :-1, :], signal[..., 1:, :]], axis=-1)
    smallest = np.linalg.eigh(adjoint(both) @ both)[1][..., :sources]
    return np.linalg.eigvals(-smallest[..., :sources, :] @ np.linalg.pinv(smallest[..., sources:, :])).astype(complex)


def _modes(given: Covariances) -> Layout:
    modes = checks.reals("the modes of data", given.labels)
    if "mode" not in given.coords or (np.diff(np.sort(modes)) != 1).any():
        raise InputError("data needs a mode coordinate of consecutive orders; keep a run without gaps")
    return np.argsort(modes), "phi", np.degrees


def _line(given: Covariances, array: xr.Dataset | None, frequency: float | None) -> Layout:
    if frequency is None and "frequency" in given.coords:
        hertz = given.coords["frequency"].set_dims(dict(zip(given.dims, given.values.shape, strict=False))).values
    elif frequency is not None:
        hertz = np.array(checks.number("frequency", frequency))
        if "frequency" in given.coords and not np.allclose(given.coords["frequency"], hertz, rtol=1e-6):
            raise InputError(f"data is not (all) at frequency = {hertz:g} Hz; leave frequency out to use the data's")
    if array is None or (frequency is None and "frequency" not in given.coords):
        raise InputError("data over element needs array= and frequency= for a uniform line, or transform= for a ring")
    points = given.fitted("array", positions_of(array)).values
    if points.ndim != 2:
        raise InputError("array must lie over element alone; select one array")
    axis = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    order = np.argsort(points @ axis)
    steps = np.diff(points[order], axis=0)
    spacing = float(np.mean(steps @ axis))
    if np.abs(steps - spacing * axis).max() >= UNEVEN_SPACING * spacing:
        raise InputError(
            "array is not a uniform line; use estimate, or for a ring pass transform=davies_transform(...)"
        )
    if 1e-3 < abs(axis[2]) < 1 - 1e-6:
        raise InputError("array must be a horizontal or a vertical line; use estimate for a tilted one")
    reach = wavenumber(checks.frequency(hertz))[..., None] * spacing
    if reach.max() > 1.01 * np.pi:
        warn(f"the elements are {reach.max() / 2 / np.pi:.2f} λ apart, over λ/2; a direction may be a grating lobe's")
    vertical = abs(axis[2]) > 0.5

    def angle(phase: Floats) -> Floats:
        if (beyond := (np.abs(phase) > reach * (1 + 1e-6)).any(axis=-1)).any():
            warn(f"a root lies beyond endfire{share(beyond)} and is put there; check the frequency and the spacing")
        off_axis = np.degrees(np.arccos(np.clip(phase / reach, -1, 1)))
        return off_axis if vertical else angles(axis)[1] + (off_axis if axis[0] >= axis[1] else -off_axis)

    return order, "theta" if vertical else "phi", angle


def _from_subspaces(
    solve: Callable[[Complex, Complex], Complex],
    data: xr.DataArray,
    sources: int,
    subarray: int | None,
    transform: xr.DataArray | None,
    noise: xr.DataArray | None,
    array: xr.Dataset | None,
    frequency: float | None,
) -> xr.Dataset:
    """The directions of the phase factors z (..., source) that `solve` finds in the noise and signal subspaces."""
    if transform is not None:
        data = covariance(data, transform=transform)
        noise = noise_covariance(transform) if noise is None else covariance(noise, transform=transform)
    given = Covariances.of("data", data)
    if given.channel == "mode" and array is not None:
        raise InputError("array is for a uniform line, and a virtual array over mode needs none; leave it out")
    order, name, angle = _modes(given) if given.channel == "mode" else _line(given, array, frequency)
    pair = [given.values, np.eye(order.size, dtype=complex) if noise is None else given.noise(noise)]
    pair = [matrices[..., order[:, None], order] for matrices in pair]
    if subarray is not None:
        subarray = checks.count("subarray", subarray, at_least=2, at_most=order.size)
        pair = [_smoothed(matrices, subarray) for matrices in pair]
    sources = checks.count("sources, fewer than the (sub)array's channels,", sources, at_most=pair[0].shape[-1] - 1)
    white = whitener(pair[1])
    # Smoothing over L subarrays, both ways, makes even one snapshot serve as up to 2L; count L, as they overlap.
    count = given.count and given.count * (order.size - pair[0].shape[-1] + 1)
    null, signal, _ = subspaces(white @ pair[0] @ adjoint(white), sources, count)
    roots = solve(adjoint(white) @ null, np.linalg.inv(white) @ signal)
    if (short := np.isnan(roots).any(axis=-1)).any():
        warn(f"there are fewer roots than the {sources} asked for{share(short)}, so the rest are NaN; ask for fewer")
    parts = {name: (angle(np.angle(roots)), {}), "root_radius": (np.abs(roots), described("Radius of the root"))}
    return label(
        by_source(parts, given.dims, given.outer_coords), sources=sources, subarray=subarray, count=given.count
    )


def root_music(
    data: xr.DataArray,
    sources: int,
    *,
    subarray: int | None = None,
    transform: xr.DataArray | None = None,
    noise: xr.DataArray | None = None,
    array: xr.Dataset | None = None,
    frequency: float | None = None,
) -> xr.Dataset:
    """Root-MUSIC: directions without a search, on a uniform linear array or on the virtual array of a ring.

    They are the roots of a(1/z)ᵀ·Eₙ·Eₙᴴ·a(z), with a = (1, z, z², …), that lie nearest the unit circle. A virtual array
    over `mode` has z = exp(jφ). A line has z = exp(jkd·cos α), where α is the angle from its axis. The noise is
    smoothed like the data, and then whitened.

    Parameters
    ----------
    data
        Complex snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    sources
        The number of sources.
    subarray
        Smooth forward and backward over subarrays of this many channels, which separates coherent sources. Of N
        channels take more than `sources` and at most N + 1 − `sources`; N itself only averages forward and backward.
    transform
        A matrix B over `mode` and `element` that makes a virtual array of the elements, such as
        `arrays.davies_transform`. It colours the noise, which is allowed for.
    noise
        The covariance of the noise in `data`, on any scale, if it is not white.
    array
        The positions of a uniform linear array, for data over `element` with no transform.
    frequency
        The frequency of that array in hertz, by default the data's.

    Returns
    -------
    xarray.Dataset
        `phi` by rising angle, and `root_radius` (near 1 for a true source), over `source`. Sources are taken to lie in
        the horizontal plane: from 0° to 180° for a line along x, within ±90° for one along y. Along z it is `theta`.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> patterns = arrays.element_patterns(arrays.circular(16, 0.15), 1e9, theta=90, phi=np.arange(360))
    >>> echoes = doa.snapshots(patterns, phi=[-100, 30], correlation=1, snr_db=30)
    >>> transform = arrays.davies_transform(16, 0.15, 1e9)
    >>> root_music(echoes, 2, transform=transform, subarray=6).phi.values.round()
    array([-100.,   30.])
    """
    return _from_subspaces(_music_roots, data, sources, subarray, transform, noise, array, frequency)


def esprit(
    data: xr.DataArray,
    sources: int,
    *,
    subarray: int | None = None,
    transform: xr.DataArray | None = None,
    noise: xr.DataArray | None = None,
    array: xr.Dataset | None = None,
    frequency: float | None = None,
) -> xr.Dataset:
    """ESPRIT: directions from the shift invariance of a uniform linear array or of the virtual array of a ring.

    The signal subspaces E₁ and E₂ of the channels without the last and without the first obey E₁·Ψ = E₂, which is
    solved by total least squares. The eigenvalues of Ψ are z = exp(jkd·cos α) at an angle α from a line's axis, or z =
    exp(jφ) on a virtual array.

    Parameters
    ----------
    data
        Complex snapshots over `element` (or `mode`) and `snapshot`, or their `covariance`.
    sources
        The number of sources.
    subarray
        Smooth forward and backward over subarrays of this many channels, which separates coherent sources. Of N
        channels take more than `sources` and at most N + 1 − `sources`; N itself only averages forward and backward.
    transform
        A matrix B over `mode` and `element` that makes a virtual array of the elements, such as
        `arrays.davies_transform`. It colours the noise, which is allowed for.
    noise
        The covariance of the noise in `data`, on any scale, if it is not white.
    array
        The positions of a uniform linear array, for data over `element` with no transform.
    frequency
        The frequency of that array in hertz, by default the data's.

    Returns
    -------
    xarray.Dataset
        `phi` in degrees by rising angle, and `root_radius` (near 1 for a true source), over `source`. Sources are taken
        to lie in the horizontal plane: from 0° to 180° for a line along x, within ±90° for one along y. Along z it is
        `theta`.

    Examples
    --------
    >>> from arraylab import arrays, doa
    >>> line = arrays.linear(8, 0.14)
    >>> data = doa.snapshots(arrays.element_patterns(line, 1e9, theta=90, phi=np.arange(181)), phi=[60, 75])
    >>> esprit(data, 2, array=line).phi.values.round()
    array([60., 75.])
    """
    return _from_subspaces(_esprit_roots, data, sources, subarray, transform, noise, array, frequency)
