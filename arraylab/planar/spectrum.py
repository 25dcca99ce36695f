"""The plane-wave spectrum of a scan, and its propagation to other planes.

A(kx, ky) = exp(+j·kz·z) · ∬ E(x, y, z)·exp(+j(kx·x + ky·y)) dx dy        kz = √(k² − kx² − ky²)
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from arraylab.basics import checks, polarisation
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.fields import by_chunks
from arraylab.basics.labels import described, label
from arraylab.basics.nufft import GridTransform
from arraylab.basics.numerics import phasor
from arraylab.basics.reporting import InputError
from arraylab.planar.probe import Pattern, correct, patterns
from arraylab.planar.scan import COMPONENTS, CORE, Plane, Scan, as_dataset

_TOLERANCE = 1e-7  # of the non-uniform FFT: −140 dB, far below any scanner's noise
_FEW_DIRECTIONS = 1500  # up to here the plain sum is quicker
_FRESNEL_ZONES = 4  # the least width, in radii √(λ·distance), over which the rays that miss the plane are faded out
_LARGEST_GRID = 2**24  # points of a padded FFT
_LONG_NAMES = {"e_x": "Ex", "e_y": "Ey"}


def signal_spectra(plane: Plane, u: Floats, v: Floats) -> Complex:
    """The spectra (orientation, direction) of the signals at the direction cosines u and v, about the origin."""
    kx, ky, live = plane.k * u, plane.k * v, plane.signals.any(axis=(1, 2))
    x, y = (axis[axis.size // 2] for axis in (plane.x, plane.y))
    spectra = np.zeros((2, u.size), complex)
    if u.size <= _FEW_DIRECTIONS:
        rows = plane.signals[live] @ phasor(np.outer(plane.y - y, ky))
        spectra[live] = (rows * phasor(np.outer(plane.x - x, kx))).sum(axis=1)
    else:
        transform = GridTransform(plane.signals.shape[1:], np.stack([kx, ky], 1) * plane.steps, tolerance=_TOLERANCE)
        spectra[live] = transform.forward(plane.signals[live])
    kz = plane.k * np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    return spectra * (plane.steps.prod() * phasor(kx * x + ky * y + kz * plane.z))


def _without_probe(spectra: Complex, u: Floats, v: Floats, pattern: Pattern) -> Complex:
    """Ax and Ay of propagating waves, from the spectra of the probe's signals."""
    theta, phi = np.degrees(np.arcsin(np.hypot(u, v))), np.degrees(np.arctan2(v, u))
    along, across = correct(spectra, theta, phi, pattern)[0]
    return np.array(polarisation.to_ludwig3(along, across / np.cos(np.radians(theta)), phi))


def moved(plane: Plane, z: float, pattern: Pattern | None) -> Complex:
    """Ex and Ey over (component, x, y) in the plane `z`.

    The FFT is periodic, so it is padded, and rays that would land on a neighbouring period are faded out. They are
    too steep to join any two points of the scan.
    """
    distance, widths = z - plane.z, plane.widths
    if distance == 0 and pattern is None:
        return plane.signals
    guard = np.maximum(widths / 2, _FRESNEL_ZONES * math.sqrt(2 * np.pi / plane.k * abs(distance)))
    sizes = (2 * widths + 2 * guard) / plane.steps
    if sizes.prod() > _LARGEST_GRID:
        raise InputError(f"z = {z:g} m is too far from the scan for an FFT; give z in metres, or use planar.far_field")
    shape = [fft.next_fast_len(math.ceil(size)) for size in sizes]
    cosines = [2 * np.pi * fft.fftfreq(size, step) / plane.k for size, step in zip(shape, plane.steps, strict=True)]
    u, v = np.meshgrid(*cosines, indexing="ij")
    squared = 1 - u**2 - v**2
    visible, transfer = squared > 0, np.zeros(shape, complex)
    u, v, w = u[visible], v[visible], np.sqrt(squared[visible])
    fade = np.ones(w.size)
    for cosine, width, margin in zip((u, v), widths, guard, strict=True):
        fade *= np.cos(np.pi / 2 * np.clip((np.abs(distance * cosine / w) - width) / margin - 1, 0, 1)) ** 2
    transfer[visible] = fade * phasor(-plane.k * distance * w)
    if distance > 0 and pattern is None:  # backward, evanescent waves would only amplify noise
        transfer[~visible] = np.exp(-plane.k * distance * np.sqrt(-squared[~visible]))
    live = plane.signals.any(axis=(1, 2)) | (pattern is not None)
    spectra, fields = fft.ifft2(plane.signals[live], shape), np.zeros_like(plane.signals)
    if pattern is not None:
        spectra[:, visible] = _without_probe(spectra[:, visible], u, v, pattern)
    spectra *= transfer
    fields[live] = fft.fft(fft.fft(spectra, overwrite_x=True)[..., : plane.y.size], axis=1)[:, : plane.x.size]
    return fields


def propagate(
    scan: xr.Dataset, *, z: ArrayLike, probe: xr.Dataset | None = None, repair: bool = True, progress: bool = True
) -> xr.Dataset:
    """The field in a parallel plane: farther out, or back at the aperture of the antenna under test (AUT).

    Each plane wave is multiplied by exp(−j·kz·Δz). Evanescent waves decay on the way out, and are dropped on the way
    back, so an image of the aperture resolves half a wavelength at best.

    Parameters
    ----------
    scan : xarray.Dataset
        Complex `e_x`, `e_y` or both over `x` and `y` in metres, with the coordinates `frequency` in Hz and `z`, the
        distance from the AUT in metres. Other dimensions pass through.
    z : float or array_like
        The new plane, or a row of planes, in metres. The AUT's aperture is at 0.
    probe : xarray.Dataset, optional
        The probe's far field, pointing along +z and polarised along x, as from `open_ended_waveguide`. With it the
        result is the field itself; without it, what the same probe would read there.
    repair : bool
        Whether lost samples and glitches are restored, with a warning.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        A scan with the same components on the same regular grid, at the new `z`. If `scan` holds several planes,
        their coordinate is renamed `scan_z`.

    Examples
    --------
    A Gaussian beam with a waist of two wavelengths falls to 1/√2 on its axis after one Rayleigh length, 4π wavelengths.

    >>> x = xr.DataArray(np.arange(-12, 12.1, 0.5), dims="x")
    >>> beam = 1j * np.exp(-(x**2 + x.rename(x="y") ** 2) / 4)
    >>> scan = xr.Dataset({"e_x": beam}, {"x": x.values, "y": x.values, "z": 0, "frequency": 299_792_458})
    >>> round(float(abs(propagate(scan, z=4 * np.pi).e_x).max()), 2)
    0.7
    """
    heights, scan = checks.row("z", z), as_dataset(scan)
    several = isinstance(scan, xr.Dataset) and "z" in scan.coords and scan["z"].ndim > 0

    def work(part: xr.Dataset) -> xr.Dataset:
        source = Scan(part.assign_coords(z=part["scan_z"].variable) if several else part, repair=repair)
        probes = patterns(probe, source.frequencies)
        planes = zip(source.planes("Propagating", progress=progress), probes, strict=True)
        fields = np.array([[moved(plane, height, each) for height in heights.ravel()] for plane, each in planes])
        fields = fields if heights.ndim else fields[:, 0]
        batch = replace(source.batch, coords={key: each for key, each in source.batch.coords.items() if key != "z"})
        dims = ("z", *CORE)[-2 - heights.ndim :]
        parts = {
            name: batch.variable(fields[..., COMPONENTS.index(name), :, :], dims, described(_LONG_NAMES[name], "V/m"))
            for name in source.names
        }
        grid = {dim: axis.grid for dim, axis in zip(CORE, source.axes, strict=True)}
        return label(xr.Dataset(parts, batch.coords | grid | {"z": heights}))

    if several:
        scan = scan.rename(z="scan_z")
        scan = scan.assign_coords(scan_z=scan["scan_z"].assign_attrs(described("z of the scan", "m")))
    return by_chunks(work, scan, CORE)


def expand(
    scan: xr.Dataset,
    *,
    probe: xr.Dataset | None = None,
    points: int = 201,
    repair: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The plane-wave spectrum of a scan, referred to the origin, over the direction cosines u = kx/k and v = ky/k.

    The spectrum is A = exp(+j·kz·z)·∬ E·exp(+j(kx·x + ky·y)) dx dy. It does not depend on the plane of the scan.

    Parameters
    ----------
    scan : xarray.Dataset
        Complex `e_x`, `e_y` or both over `x` and `y` in metres, with the coordinates `frequency` in Hz and `z`, the
        distance from the antenna in metres. Other dimensions pass through.
    probe : xarray.Dataset, optional
        The probe's far field, pointing along +z and polarised along x, as from `open_ended_waveguide`. The default is
        an ideal electric dipole, which reads the field itself.
    points : int
        How many values of u, and of v, span −1 to 1.
    repair : bool
        Whether lost samples and glitches are restored, with a warning.
    progress : bool
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        `a_x` and `a_y` in V·m over (..., u, v). They are zero for u² + v² ≥ 1, where the waves are evanescent.

    Examples
    --------
    >>> x = xr.DataArray(np.arange(-8, 8.1, 0.5), dims="x")
    >>> beam = np.exp(-(x**2 + x.rename(x="y") ** 2) / 4 - 2j * np.pi * 0.3 * x)
    >>> scan = xr.Dataset({"e_x": beam}, {"x": x.values, "y": x.values, "z": 0, "frequency": 299_792_458})
    >>> round(float(abs(expand(scan).a_x).max("v").idxmax("u")), 2)
    0.3
    """
    cosines = np.linspace(-1, 1, checks.count("points", points, at_least=3))
    u, v = np.meshgrid(cosines, cosines, indexing="ij")
    visible = np.hypot(u, v) < 1 - 1e-12
    coords = {name: xr.Variable(name, cosines, described(f"Direction cosine {name}")) for name in "uv"}

    def work(part: xr.Dataset) -> xr.Dataset:
        source = Scan(part, repair=repair)
        spectra = np.zeros((2, source.batch.count, *u.shape), complex)
        probes = patterns(probe, source.frequencies)
        for case, plane in enumerate(source.planes("Plane waves", progress=progress)):
            found, pattern = signal_spectra(plane, u[visible], v[visible]), probes[case]
            spectra[:, case, visible] = (
                found if pattern is None else _without_probe(found, u[visible], v[visible], pattern)
            )
        parts = {
            f"a_{axis}": source.batch.variable(values, "uv", described(f"Plane-wave spectrum of E{axis}", "V·m"))
            for axis, values in zip("xy", spectra, strict=True)
        }
        return label(xr.Dataset(parts, source.batch.coords | coords))

    return by_chunks(work, scan, CORE)
