"""The Butler matrix: an ideal DFT, and a network of 90° hybrids and phase shifters with errors."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.labels import described, label
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import from_db, to_db, wavenumber
from arraylab.butler.dimensions import axis, coordinate
from arraylab.butler.embedded_patterns import waves


def dft(modes: ArrayLike, n: int) -> Complex:
    """F over (mode, element): exp(jmφₙ)/√n."""
    return waves(modes, 360 * np.arange(n) / n) / np.sqrt(n)


def ideal_matrix(n: int, *, terminated: bool = True) -> xr.DataArray:
    """The ideal Butler matrix F = exp(jmφₙ)/√n, which is a DFT round the ring.

    Parameters
    ----------
    n
        The number of elements.
    terminated
        For even `n` the port of mode n/2 cannot tell +n/2 from −n/2, and ends in a load. False keeps it, and F is then
        unitary.

    Returns
    -------
    xarray.DataArray
        Complex, over `mode` and `element`.

    References
    ----------
    Bristol thesis on circular arrays, eq. (5.11).

    Examples
    --------
    >>> ideal_matrix(8).mode.values
    array([-3, -2, -1,  0,  1,  2,  3])
    """
    n = checks.count("n", n, at_least=2)
    modes = np.arange(-((n - 1) // 2), ((n - 1) if terminated else n) // 2 + 1)
    coords = {"mode": modes, "element": np.arange(n)}
    matrix = xr.DataArray(dft(modes, n), coords, ("mode", "element"), "butler_matrix", described("Butler matrix"))
    return label(matrix, n=n, terminated=terminated)


def depth(n: int) -> int:
    """The number of rows of hybrids for `n` ports."""
    if n < 2 or n & (n - 1):
        raise InputError(f"a network of 90° hybrids needs a power of two elements; got {n}. Use the ideal matrix")
    return n.bit_length() - 1


def ports(n: int) -> tuple[np.ndarray, Floats]:
    """The mode at each port, and the port's fixed phase in degrees: 90° for each hybrid that it leaves by the side."""
    bits = [format(port, f"0{depth(n)}b") for port in range(n)]
    modes = np.array([int(word[::-1], 2) for word in bits])
    return np.where(modes > n // 2, modes - n, modes), np.array([90.0 * word.count("1") % 360 for word in bits])


def hybrid_transmission(normal: Floats, amplitude_db: float, phase: float) -> Complex:
    """The network (..., port, element), from standard normal numbers (..., stage, hybrid, 4) for its errors.

    Each stage joins the transforms of two interleaved halves of the ring. A shifter in one arm and a hybrid
    [[1, j], [j, 1]]/√2 give the sum and j times the difference, as in a fast Fourier transform.
    """
    *batch, count, half, _ = normal.shape
    n = 2 * half
    lines = np.broadcast_to(np.eye(n, dtype=complex)[:, None], (*batch, n, 1, n))  # (..., group, line, element)
    bins = np.zeros(1)
    for stage in range(count):
        groups, size = half >> stage, 1 << stage
        errors = np.moveaxis(normal[..., stage, :, :].reshape(*batch, groups, size, 1, 4), -1, 0)
        split = np.arctan(from_db(amplitude_db * errors[0]))
        through, across = np.cos(split), 1j * np.sin(split) * np.exp(1j * np.radians(phase) * errors[1])
        shifter = -1j * np.exp(1j * np.pi * bins[:, None] / size + 1j * np.radians(phase) * errors[2])
        upper = lines[..., :groups, :, :]
        lower = lines[..., groups:, :, :] * shifter * from_db(amplitude_db * errors[3])
        outputs = [through * upper + across * lower, through * lower - across.conj() * upper]
        lines = np.stack(outputs, axis=-2).reshape(*batch, groups, 2 * size, n)
        bins = np.stack([bins, bins + size], axis=-1).ravel()
    return lines[..., 0, :, :]


def by_mode(network: Complex, modes: ArrayLike) -> Complex:
    """The rows (..., mode, element) of a network (..., port, element), without their fixed phases."""
    at_port, phases = ports(network.shape[-1])
    rows = np.argsort(at_port % at_port.size)[np.asarray(modes)]
    return network[..., rows, :] * np.exp(-1j * np.radians(phases[rows]))[:, None]


def hybrid_network(n: int, *, amplitude_error_db: float = 0.0, phase_error: float = 0.0, seed: int = 0) -> xr.DataArray:
    """A Butler matrix built of (n/2)·log₂n quadrature hybrids, each behind one phase shifter.

    Parameters
    ----------
    n
        The number of ports, a power of two.
    amplitude_error_db
        The standard deviation in dB of each hybrid's imbalance and of each shifter's gain. The hybrids stay lossless,
        and all parts are matched.
    phase_error
        The standard deviation in degrees of each hybrid's quadrature and of each shifter's phase.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.DataArray
        The transmission over `port` and `element`. The coordinates `mode` and `fixed_phase` (degrees) tell which row
        of `ideal_matrix` each port gives without errors, and with what phase.

    Examples
    --------
    >>> hybrid_network(4).mode.values, hybrid_network(4).fixed_phase.values
    (array([ 0,  2,  1, -1]), array([  0.,  90.,  90., 180.]))
    """
    n = checks.count("n", n, at_least=2, at_most=1024)
    amplitude = checks.number("amplitude_error_db", amplitude_error_db, at_least=0, at_most=100)
    phase = checks.number("phase_error", phase_error, at_least=0)
    values = hybrid_transmission(stream(seed, 2).standard_normal((depth(n), n // 2, 4)), amplitude, phase)
    modes, phases = ports(n)
    coords = {"port": coordinate("port", np.arange(n)), "element": np.arange(n), "mode": ("port", modes)}
    coords["fixed_phase"] = ("port", phases, described("Fixed phase", "deg"))
    result = xr.DataArray(values, coords, ("port", "element"), "butler_matrix", described("Butler matrix"))
    return label(result, n=n, amplitude_error_db=amplitude, phase_error=phase, seed=seed)


def linear_beams(n: int, spacing: float, frequency: ArrayLike) -> xr.Dataset:
    """The orthogonal beams of a uniform linear array behind an ideal Butler matrix.

    Beam b drives the elements with the phase step ψ = (2b + 1 − n)·π/n, and points to sin θ = ψ/(k·spacing). Each beam
    peaks in the nulls of the others. Neighbours cross at 1/(n·sin(π/2n)), which tends to −3.92 dB.

    Parameters
    ----------
    n
        The number of elements and of beams.
    spacing
        The distance between the elements in metres.
    frequency
        In hertz: one number, or a row that becomes a dimension. The beams squint with frequency.

    Returns
    -------
    xarray.Dataset
        `weights` over `beam` and `element`, a unitary matrix for `arrays.pattern` on `arrays.linear`. `phase_step`
        and `beam_angle`, from broadside toward the last element, in degrees; a beam beyond endfire has NaN, with a
        warning. `crossover_db` is the level of the array factor where neighbouring beams cross.

    Examples
    --------
    >>> beams = linear_beams(4, 0.15, 1e9)
    >>> beams.beam_angle.values.round(1), round(beams.crossover_db.item(), 2)
    (array([-48.5, -14.5,  14.5,  48.5]), -3.7)
    """
    n, spacing = checks.count("n", n, at_least=2), checks.number("spacing", spacing, above=0)
    index, hertz = np.arange(n), axis("frequency", checks.band(frequency))
    steps = xr.DataArray((2 * index + 1 - n) * 180 / n, {"beam": coordinate("beam", index)}, "beam")
    sine = np.radians(steps) / (wavenumber(hertz) * spacing)
    if (abs(sine) > 1).any():
        warn("the outer beams lie beyond endfire, so that their beam_angle is NaN; use a spacing of λ/2 or more")
    variables = {
        "weights": (("beam", "element"), waves((n - 1) / 2 - index, steps.values).T / np.sqrt(n), described("Weight")),
        "phase_step": steps.assign_attrs(described("Phase step", "deg")),
        "beam_angle": (
            sine.dims,
            np.degrees(np.arcsin(sine.where(abs(sine) <= 1).values)),
            described("Beam angle", "deg"),
        ),
        "crossover_db": ((), -to_db(n * np.sin(np.pi / (2 * n))), described("Crossover level", "dB")),
    }
    return label(xr.Dataset(variables, {"element": index, "frequency": hertz}), n=n, spacing=spacing)
