"""Figures of the Butler job: beams, sidelobes against steering and errors, weights, and direction errors."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr
from bokeh.plotting import figure

from arraylab.basics.labels import described
from arraylab.basics.units import to_db
from arraylab.plot import polar_axes, style
from arraylab.plot.canvas import draw
from arraylab.plot.traces import Trace, band, level, line, points, upright

_BEAMS = {"ideal": (style.GREY, "dashed"), "raw": (style.RED, "solid"), "compensated": (style.BLUE, "solid")}


def beams(compared: xr.Dataset, *, polar: bool = False, into: figure | None = None) -> figure:
    """The ideal, raw and compensated beams of `butler.compare`, on Cartesian or `polar` axes."""
    design = compared.attrs["sidelobe_db"]
    floor = 20 * ((design - 15) // 20)
    traces = [
        line(
            name.capitalize(), compared[f"{name}_db"].assign_attrs(long_name="Relative level"), colour=colour, dash=dash
        )
        for name, (colour, dash) in _BEAMS.items()
    ]
    if polar:
        return polar_axes.polar(traces, title="Beams round the circle", limits=(floor, 0), into=into)
    traces.append(level("Requested", design, dash="dotted"))
    return draw(traces, title="Beams against azimuth", y_limits=(floor, 3), into=into)


def steering(studies: xr.Dataset | Mapping[str, xr.Dataset], *, into: figure | None = None) -> figure:
    """The sidelobe level against the steering angle, of one `butler.steering_study` or of several by name."""
    named = {"Compensated": studies} if isinstance(studies, xr.Dataset) else studies
    traces = [line(name, study.sidelobe_db) for name, study in named.items()]
    return draw(traces, title="Sidelobes as the beam is steered", into=into)


def compensation(calibration: xr.Dataset, *, into: figure | None = None) -> figure:
    """The level of Λ at each mode of a calibration, relative to mode 0."""
    gain = to_db(calibration["diagonal"]).assign_attrs(described("Level of Λ", "dB"))
    traces = [line("_line", gain, colour=style.SKY), points("_weights", gain, colour=style.BLUE)]
    return draw(traces, title="Compensation behind each port", into=into)


def residual(calibration: xr.Dataset, *, into: figure | None = None) -> figure:
    """The residual against frequency, from `butler.calibrate` or `butler.band_calibration`."""
    if "separate_residual_db" in calibration:
        curves = {"One for the band": calibration.residual_db, "One a frequency": calibration.separate_residual_db}
    else:
        curves = {"One a frequency": calibration.residual_db}
    return draw([line(*curve) for curve in curves.items()], title="What the calibration leaves", into=into)


def _in_millimetres(study: xr.Dataset) -> xr.Dataset:
    if "position_error" not in study.dims:
        return study
    scaled = ("position_error", 1e3 * study.position_error.values, described("Position error", "mm"))
    return study.assign_coords(position_error=scaled)


def achieved(study: xr.Dataset, *, title: str = "", into: figure | None = None) -> figure:
    """The median level of a `butler.tolerance_study` against the requested one, for each size of one error."""
    median = _in_millimetres(study).median_sidelobe_db.transpose(..., "requested_db")
    if median.ndim == 1:
        low, high = (study.percentile_sidelobe_db.sel(percentile=share) for share in (5, 95))
        traces = [band("5 to 95 % of copies", low, high, colour=style.BLUE), line("Median", median)]
    else:
        sizes = median[median.dims[0]]
        unit = sizes.attrs.get("units", "1").removeprefix("1")
        traces = [line(f"{size:g} {unit}".strip(), curve) for size, curve in zip(sizes.values, median, strict=True)]
    traces.append(line("As requested", median.requested_db, colour=style.GREY, dash="dotted"))
    return draw(traces, title=title or "Achieved against requested sidelobes", into=into)


def yields(study: xr.Dataset, tolerance: xr.Dataset | None = None, *, into: figure | None = None) -> figure:
    """The yield of a `butler.tolerance_study` against one error, with a `butler.required_tolerance` marked."""
    shown = _in_millimetres(study)
    share, spread = shown.yield_fraction, 2 * shown.yield_error
    low, high = ((share + sign * spread).clip(0, 1).assign_attrs(share.attrs) for sign in (-1, 1))
    traces: list[Trace] = [band("Two standard errors", low, high, colour=style.BLUE), line("Yield", share)]
    if tolerance is not None:
        scale = 1e3 if tolerance.attrs["error"] == "position_error" else 1
        traces.append(upright(f"For {tolerance.attrs['wanted_yield']:.0%}", scale * tolerance.tolerance.values))
    return draw(traces, title=f"Copies that meet {study.attrs['limit_db']:g} dB", y_limits=(0, 1.03), into=into)


def directions(study: xr.Dataset, *, into: figure | None = None) -> figure:
    """The errors of a `butler.direction_study` against the signal-to-noise ratio, beside the Cramér-Rao bound."""
    colours = {"uncompensated": style.RED, "compensated": style.BLUE, "refined": style.GREEN}
    traces = [line(name.capitalize(), study.rms_error.sel(algorithm=name), colour=c) for name, c in colours.items()]
    traces.append(line("Cramér-Rao bound", study.bound, colour=style.BLACK, dash="dashed"))
    return draw(traces, title="Direction errors beside the bound", log_y=True, into=into)
