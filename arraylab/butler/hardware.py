"""From a calibration to hardware: the table of weights to build, and what rounding and a real network do to it."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.hardware import Steps, stepped
from arraylab.arrays.phase_modes import denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Complex
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, track
from arraylab.basics.units import to_db
from arraylab.butler.beamforming import aligned_with, mode_weights
from arraylab.butler.calibration import STAGES, checked_calibration, stages
from arraylab.butler.dimensions import coordinate
from arraylab.butler.embedded_patterns import Patterns, checked_patterns, harmonics, orders_of, sampled
from arraylab.butler.matrix import by_mode, dft
from arraylab.butler.steering import azimuths, steering_angles


def _polar(weights: xr.DataArray, prefix: str = "", words: str = "") -> dict[str, xr.DataArray]:
    values = checks.finite("weights", weights)
    columns = {
        "amplitude": (np.abs(values), "amplitude", "1"),
        "amplitude_db": (to_db(values), "level", "dB"),
        "phase": (np.angle(values, deg=True), "phase", "deg"),
    }
    return {
        prefix + name: xr.DataArray(
            column, weights.coords, weights.dims, attrs=described((words + kind).capitalize(), units)
        )
        for name, (column, kind, units) in columns.items()
    }


def weight_table(weights: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Weights as `amplitude`, `amplitude_db` and `phase` in degrees, for `plot.table` and `io.write_csv`.

    Parameters
    ----------
    weights
        Any complex weights, or a calibration. Of a calibration the table holds the compensation to build: Λ over `mode`
        for "diagonal" and "none"; the correction matrix's first row, over `offset`, for "circulant"; the whole matrix
        for "full". The ports of the Butler matrix also need the ideal ring's equaliser: pass ``calibration.equaliser``
        for that. A table over `mode` has Λ times the equaliser, relative to mode 0, as `port_amplitude`,
        `port_amplitude_db` and `port_phase`.

    Returns
    -------
    xarray.Dataset
        `amplitude`, `amplitude_db` and `phase` in degrees, over the dimensions of the weights.

    Examples
    --------
    >>> from arraylab import butler
    >>> weight_table(butler.paper_calibration()).amplitude.values.round(2)
    array([1.02, 1.56, 1.56, 1.  , 1.56, 1.56, 1.02])
    """
    if isinstance(weights, xr.DataArray):
        columns = _polar(weights)
    elif (method := checked_calibration(weights, "method").attrs["method"]) == "full":
        columns = _polar(weights["correction"])
    elif method == "circulant":
        row = weights["correction"].isel(output=0, drop=True).rename(element="offset")
        columns = _polar(row.assign_coords(offset=coordinate("offset", np.arange(row.sizes["offset"]))))
    else:
        ports = weights["diagonal"] * weights["equaliser"]
        columns = _polar(weights["diagonal"]) | _polar(ports / ports.sel(mode=0, drop=True), "port_", "port ")
    return label(xr.Dataset(columns), **{k: v for k, v in weights.attrs.items() if k not in ("units", "long_name")})


def _parts(calibration: xr.Dataset) -> Cases:
    return Cases(
        **{name: (checked_calibration(calibration, "method")[name], dims) for name, (dims, *_) in STAGES.items()}
    )


def _changed(calibration: xr.Dataset, cases: Cases, found: list[dict[str, Complex]]) -> xr.Dataset:
    coords = {dim: calibration[dim].variable for dim in ("mode", "element", "output")}
    return label(cases.dataset(found, STAGES, **coords), **calibration.attrs)


def rounded(calibration: xr.Dataset, resolution: float) -> xr.Dataset:
    """The calibration with the weights of `weight_table` rounded to a given resolution.

    Parameters
    ----------
    calibration
        The result of `calibrate`.
    resolution
        The step of the amplitudes, and of the phases in radians, such as 0.01.

    Returns
    -------
    xarray.Dataset
        A calibration with the `matrix`, `correction`, `diagonal` and `equaliser` of `calibrate`.

    References
    ----------
    Bristol thesis on circular arrays, section 5.6.

    Examples
    --------
    >>> from arraylab import butler
    >>> abs(rounded(butler.paper_calibration("circulant"), 0.1).correction[0]).values.round(2)
    array([1. , 0.2, 0.2, 0.1, 0.1, 0.1, 0.2, 0.2])
    """
    step, cases, found = checks.number("resolution", resolution, above=0, at_most=1), _parts(calibration), []

    def coarse(values: Complex) -> Complex:
        size, angle = step * np.round(np.array([np.abs(values), np.angle(values)]) / step)
        return size * np.exp(1j * angle)

    for _, correction, diagonal, equaliser in cases:
        if calibration.attrs["method"] in ("full", "circulant"):
            built = coarse(correction)
        else:
            transform = dft(orders_of(equaliser), len(correction))
            change = np.divide(coarse(diagonal) - diagonal, diagonal, out=0 * diagonal, where=diagonal != 0)
            built = correction + (transform.conj().T * change) @ transform @ correction
        found.append(stages(built, equaliser) | {"correction": built, "equaliser": equaliser})
    return label(_changed(calibration, cases, found), resolution=step)


def with_network(calibration: xr.Dataset, butler_matrix: xr.DataArray) -> xr.Dataset:
    """The calibration, for `beam` and `steering_study`, with a `hybrid_network` in place of the ideal Butler matrix.

    The network's fixed phases are taken out, as lines at its ports would do. Only `matrix` changes.

    Parameters
    ----------
    calibration
        The result of `calibrate`.
    butler_matrix
        The transmission over `port` and `element`, as from `hybrid_network`.

    Returns
    -------
    xarray.Dataset
        A calibration with the `matrix`, `correction`, `diagonal` and `equaliser` of `calibrate`.

    Examples
    --------
    >>> from arraylab import butler
    >>> weights = butler.paper_calibration()
    >>> bool(np.allclose(with_network(weights, butler.hybrid_network(8)).matrix, weights.matrix))
    True
    """
    cases, n = _parts(calibration), calibration.sizes["element"]
    if not isinstance(butler_matrix, xr.DataArray) or dict(butler_matrix.sizes) != {"port": n, "element": n}:
        raise InputError(f"butler_matrix must lie over {n} ports and {n} elements, as butler.hybrid_network({n}) does")
    modes = calibration["mode"].values
    real = by_mode(checks.finite("butler_matrix", butler_matrix.transpose("port", "element")), modes)
    found = []
    for matrix, correction, diagonal, equaliser in cases:
        if calibration.attrs["method"] in ("full", "circulant"):
            built = equaliser[:, None] * real @ correction
        else:
            built = (matrix * dft(modes, n).conj()).sum(axis=1)[:, None] * real
        found.append({"matrix": built, "correction": correction, "diagonal": diagonal, "equaliser": equaliser})
    return _changed(calibration, cases, found)


def stepped_weights(
    patterns: Patterns,
    calibration: xr.Dataset,
    *,
    sidelobe_db: float,
    bits: int | None = None,
    step_db: float | None = None,
    range_db: float | None = None,
    steer: ArrayLike | None = None,
    search: bool = True,
    progress: bool = True,
) -> xr.Dataset:
    """The settings of a digital phase shifter and a step attenuator behind each port of the Butler matrix.

    Each port's setting stands for the taper, the steering phase, the equaliser and, in a diagonal calibration, the
    compensation Λ. A full or circulant correction matrix stays in front of the Butler matrix and is taken as exact. The
    search is that of `arrays.quantise`, at each steering angle.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    calibration
        The result of `calibrate`.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40.
    bits
        The bits of each phase shifter. By default the phase is continuous.
    step_db
        The step of each attenuator in dB. By default the amplitude is continuous.
    range_db
        The largest attenuation in dB. By default there is no limit.
    steer
        The steering angles in degrees; by default 4 from each element to the next.
    search
        False gives plain rounding.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        The settings `attenuation_db` and `phase` in degrees, over `steer` and `mode`. `weights` are the element weights
        that they give, for `steering_study` and `combine`.

    Examples
    --------
    >>> from arraylab import butler
    >>> patterns = butler.simulate()
    >>> diagonal = butler.calibrate(patterns, radius=0.02885, method="diagonal")
    >>> table = stepped_weights(patterns, diagonal, sidelobe_db=-40, bits=4, step_db=1, steer=[0, 10, 20])
    >>> round(butler.steering_study(patterns, table.weights).worst_sidelobe_db.item())
    -22
    """
    data, steps = checked_patterns(patterns), Steps.of(bits, step_db, range_db)
    given = aligned_with(data, checked_calibration(calibration, "method")[list(STAGES)], "calibration")
    n, modes = data.sizes["element"], given["mode"].values
    angles = steering_angles(steer, n, 4)
    shapes = mode_weights(arrays.chebyshev(modes.size, sidelobe_db), angles)
    cases = Cases(
        patterns=(harmonics(data, modes.max()), ["element", "order"]),
        **{name: (given[name], STAGES[name][0]) for name in ("matrix", "equaliser")},
    )
    found = []
    for series, matrix, equaliser in cases:
        in_front = calibration.attrs["method"] in ("full", "circulant")
        gains = equaliser if in_front else (matrix * dft(modes, n).conj()).sum(axis=1)
        fixed, settings = matrix / gains[:, None], []
        for shape, angle in track(list(zip(shapes, angles, strict=True)), "Stepped weights", show=progress):
            ports = fixed @ sampled(denoised(series), angle - 180 + azimuths(n, 16))
            settings.append(stepped(shape * gains, steps, ports, search))
        rows, phase = np.array(settings), np.angle(settings, deg=True).round(9) % 360
        found.append({"attenuation_db": 0.0 - to_db(rows).round(9), "phase": phase, "weights": rows @ fixed})
    variables = {
        "attenuation_db": (("steer", "mode"), "Attenuation", "dB"),
        "phase": (("steer", "mode"), "Phase", "deg"),
        "weights": (("steer", "element"), "Weight", "1"),
    }
    coords = {"steer": coordinate("steer", angles), "mode": modes, "element": given["element"].variable}
    options = {"sidelobe_db": sidelobe_db, "bits": bits, "step_db": step_db, "range_db": range_db, "search": search}
    return label(cases.dataset(found, variables, **coords), **calibration.attrs | options)
