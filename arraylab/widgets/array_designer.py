"""The array designer: any geometry, element, taper, steering and errors, with the pattern that results."""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets
import numpy as np
import xarray as xr

from arraylab import arrays, io, patterns, plot
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, wavelength, wavenumber, wrap
from arraylab.plot.general import layout_axes
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan, given
from arraylab.widgets.explorer import Explorer

_GEOMETRIES = {"Line": "line", "Grid": "grid", "Ring (UCA)": "ring", "Cylinder": "cylinder"}
_ELEMENTS = {"Patch-like, cos γ": "cosine", "Cardioid": "cardioid", "Short dipole": "dipole", "Isotropic": "isotropic"}
_TAPERS = {"Dolph-Chebyshev": "chebyshev", "Taylor": "taylor", "Uniform": "uniform"}
_BITS = {"Exact": 0, **{f"{bits} bit{'s' * (bits > 1)}": bits for bits in range(6, 0, -1)}}
#: Tikhonov damping of a ring's phase modes. It gives up a mode near a Bessel null rather than amplifying it.
_DAMPING = 0.003


def phase_mode_weights(transform: xr.DataArray, taper: xr.DataArray, phi: float) -> xr.DataArray:
    """The weights of a ring whose phase modes, from `arrays.davies_transform`, are tapered and steered to `phi`."""
    return (
        transform * transform["mode"].copy(data=taper.values * np.exp(-1j * transform["mode"].values * np.radians(phi)))
    ).sum("mode")


def stacked(ring: xr.DataArray, column: xr.DataArray) -> np.ndarray:
    """The weights of a cylinder, from those round one ring and the taper along z."""
    return np.outer(ring, column).ravel()


def with_errors(
    weights: Any, *, amplitude_db: float = 0, phase: float = 0, off: Sequence[int] = (), seed: int = 0
) -> Any:
    """Weights with one draw of Gaussian errors, in dB and degrees, and with the elements `off` switched off."""
    level, turn = np.random.default_rng(seed).normal(size=(2, len(weights)))
    factors = from_db(amplitude_db * level) * np.exp(1j * np.radians(phase * turn))
    factors[list(off)] = 0
    return weights.copy(data=weights.values * factors) if isinstance(weights, xr.DataArray) else weights * factors


def displaced(array: xr.Dataset, error: float, *, seed: int = 1) -> xr.Dataset:
    """An array with one draw of Gaussian errors, of the standard deviation `error` in metres, in each coordinate."""
    moves = np.random.default_rng(seed).normal(0, error, (3, array.sizes["element"]))
    return array.assign({axis: array[axis] + move for axis, move in zip("xyz", moves, strict=True)})


def _taper(kind: str, n: int, sidelobe_db: float) -> Call:
    return Call(arrays.window, n, kind) if kind == "uniform" else Call(getattr(arrays, kind), n, sidelobe_db)


def _element(kind: str, round_z: bool) -> Call:
    """Elements face +z, or outward on a ring. Dipoles lie along y, or stand upright on a ring."""
    facing = ("z" if round_z else "y") if kind == "dipole" else "outward" if round_z else "z"
    return Call(getattr(arrays, kind), **({} if kind == "isotropic" or facing == "z" else {"orientation": facing}))


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    cut, lobes = results["in_cut"], results["lobes"]

    def level(found: xr.Dataset) -> str:
        return "none" if found["sidelobe_db"].item() < -200 else f"{found['sidelobe_db'].item():z.1f} dB"

    tiles = {
        "Directivity": f"{results['directivity'].item():z.1f} dBi",
        "HPBW in the cut": f"{cut['beamwidth'].item():.1f}°" if "beamwidth" in cut else "–",
        "Sidelobes in the cut": level(cut),
        "Sidelobes anywhere": level(lobes),
        "Grating lobes": str(int(lobes["grating_lobes"].item())),
    }
    return {name: value.replace("-", "−") for name, value in tiles.items()}


def _ring(
    n: int, radius: float, hertz: float, azimuth: float, element: Call, taper: str, sidelobe_db: float, epsilon: float
) -> tuple[Call, str]:
    """The weights round one ring, and a sentence on how they are made."""
    highest = 0 if taper == "uniform" else arrays.highest_mode(n, wavenumber(hertz) * radius, epsilon=epsilon)
    if not highest:
        why = "" if taper == "uniform" else " There are too few for a taper: raise N or ε, or shrink the ring."
        weights = Call(arrays.steering, Call(arrays.circular, n, radius), hertz, theta=90, phi=azimuth)
        return weights, f"The elements are in phase toward the beam.{why}"
    modes = 2 * highest + 1
    transform = Call(
        arrays.davies_transform, n, radius, hertz, virtual_elements=modes, element=element, damping=_DAMPING
    )
    words = f"The taper acts on phase modes up to ±{highest}."
    return Call(phase_mode_weights, transform, _taper(taper, modes, sidelobe_db), azimuth), words


def _plan(
    own: tuple[Call, xr.Dataset] | None,
    *,
    geometry: str,
    n: int,
    spacing: float,
    radius: float,
    sidelobe_db: float,
    theta: float,
    azimuth: float,
    phi: float,
    rows: int,
    taper: str,
    element: str,
    epsilon: float,
    frequency: float,
    bits: int,
    position_error: float,
    amplitude_error_db: float,
    phase_error: float,
    off: str,
) -> Plan:
    hertz, round_z = round(frequency * 1e9, 0), geometry in ("ring", "cylinder")
    pitch, phi = round(float(spacing * wavelength(hertz)), 6), 0 if geometry == "line" else phi
    radiator, words = _element(element, round_z), "Drag in a cut or in u-v to steer."
    if round_z:
        weights, words = _ring(n, radius, hertz, azimuth, radiator, taper, sidelobe_db, epsilon)
        array = Call(arrays.circular, n, radius)
        if geometry == "cylinder":
            array = Call(arrays.cylindrical, n, radius, rows, pitch)
            weights = Call(stacked, weights, _taper(taper, rows, sidelobe_db))
    else:
        amplitudes: Any = _taper(taper, n, sidelobe_db)
        array = Call(arrays.linear, n, pitch)
        if geometry == "grid":
            array = Call(arrays.rectangular, n, rows, pitch, pitch)
            amplitudes = Call(arrays.separable, amplitudes, _taper(taper, rows, sidelobe_db))
        elif own is not None and geometry == "own":
            array, amplitudes = own[0], 1.0
        weights = Call(arrays.steering, array, hertz, theta=theta, phi=phi, taper=amplitudes)
    places = own[1] if own is not None and geometry == "own" else array.function(*array.args)
    xyz = np.column_stack([places[axis].values for axis in "xyz"])
    dead = sorted({int(number) for number in re.findall(r"\d+", off)} & set(range(len(xyz))))
    if len(dead) == len(xyz):
        raise InputError("every element is switched off; click on one to switch it on again")
    weights = Call(arrays.quantise, weights, bits=bits, search=False) if bits else weights
    if errors := {
        key: size
        for key, size in {"amplitude_db": amplitude_error_db, "phase": phase_error, "off": dead}.items()
        if size
    }:
        weights = Call(with_errors, weights, **errors)
    built = Call(displaced, array, position_error / 1e3) if position_error else array

    # Three samples for each cycle of the power pattern's fastest ripple, which the array's size sets.
    size = wavenumber(hertz) * np.linalg.norm(xyz - xyz.mean(axis=0), axis=1).max()
    count = int(np.clip(30 * math.ceil(size / 10 + 0.5), 60, 720))
    radiating = functools.partial(Call, arrays.pattern, built, weights, hertz, element=radiator)
    result = radiating(
        theta=Call(np.linspace, 0, 180, count + 1), phi=Call(np.linspace, 0, 360, 2 * count, endpoint=False)
    )
    reach = 90 if not round_z and np.ptp(xyz[:, 2]) == 0 else 180
    along = Call(np.linspace, -reach, reach, 8 * count + 1)
    cut = radiating(theta=90, phi=along) if round_z else radiating(theta=along, phi=phi)
    lobes = Call(arrays.find_lobes, built, weights, hertz, element=radiator)
    steps = {"array": array, "weights": weights, "result": result, "cut": cut, "lobes": lobes}
    steps |= {"in_cut": Call(patterns.summary, cut, ripple_db=0), "directivity": Call(patterns.directivity, result)}
    floor = {"floor_db": -40 if taper == "uniform" else 10 * math.floor(sidelobe_db / 10) - 20}
    tabs = {
        "Cut": Call(plot.cuts, cut, **floor),
        "Polar": Call(plot.cuts, cut, polar=True, **floor),
        "u-v": Call(plot.uv, result, lobes=lobes, **floor),
        "3-D": Call(plot.pattern_3d, result, **floor),
    }
    beam = (90, azimuth) if round_z else (theta, phi)
    setup = Call(plot.layout, array, off=dead, beam=beam, title="Click an element to switch it off")

    def steer(angle: float, _level: float) -> dict[str, float]:
        return {"azimuth": float(wrap(angle))} if round_z else {"theta": angle}

    def steer_in_uv(u: float, v: float) -> dict[str, float]:
        if geometry == "line":
            return {"theta": math.degrees(math.asin(np.clip(u, -1, 1)))}
        turn = math.degrees(math.atan2(v, u))
        return (
            {"azimuth": turn} if round_z else {"theta": math.degrees(math.asin(min(math.hypot(u, v), 1))), "phi": turn}
        )

    def toggle(x: float, y: float) -> dict[str, str]:
        across, up = layout_axes(places, beam)
        apart = np.hypot(places[across].values - x, places[up].values - y)
        return {
            "off": ", ".join(map(str, sorted(set(dead) ^ set(np.flatnonzero(apart <= apart.min() + 1e-9).tolist()))))
        }

    unused = {
        "n": geometry == "own",
        "spacing": geometry in ("ring", "own"),
        "radius": not round_z,
        "sidelobe_db": taper == "uniform" or geometry == "own",
        "theta": round_z,
        "azimuth": not round_z,
        "phi": round_z or geometry == "line",
        "rows": geometry not in ("grid", "cylinder"),
        "taper": geometry == "own",
        "epsilon": not round_z or taper == "uniform",
    }
    return Plan(
        steps,
        tabs,
        lambda _: f"{len(xyz) - len(dead)} elements, simulated without mutual coupling. {words}",
        _tiles,
        setup=setup,
        on_click=toggle,
        on_drag={"Cut": steer, "Polar": steer, "u-v": steer_in_uv},
        hidden=[name for name, idle in unused.items() if idle],
    )


def designer(positions: xr.Dataset | str | os.PathLike[str] | None = None) -> Explorer:
    """Design an array, and see its pattern, grating lobes, half-power beamwidth (HPBW), sidelobes and directivity.

    It offers a line, a grid, a uniform circular array (UCA), a cylinder, or your own positions, with a choice of
    element, taper, steering, phase-shifter bits and random errors. Mutual coupling is left out.

    Parameters
    ----------
    positions
        An array of your own, with `x`, `y` and `z` in metres over `element`, or a file that `io.read_array` reads.
        It becomes a further geometry, with uniform amplitudes.

    Returns
    -------
    Explorer
        Its `.result` is the complex pattern over `theta` and `phi`. `.results` also holds the "array" and its
        "weights".

    Examples
    --------
    >>> design = designer()
    >>> design.set(geometry="line", element="isotropic", taper="uniform", n=10, spacing=0.5)
    >>> design.tiles["Directivity"]
    '10.0 dBi'
    """
    own = None
    if isinstance(positions, str | os.PathLike):
        own = Call(io.read_array, os.fspath(positions)), io.read_array(positions)
    elif positions is not None:
        layout_axes(positions)  # which refuses all but an array
        own = given("positions", positions), positions
    slider, menu = controls.slider, controls.menu
    knobs = {
        "geometry": menu(
            "Geometry",
            ({"Your own": "own"} if own else {}) | _GEOMETRIES,
            value="own" if own else "grid",
            explanation="Element, taper and errors are under More.",
        ),
        "n": controls.element_count(12, max=48, explanation="Along x, or round the ring."),
        "spacing": slider(
            "Spacing",
            0.5,
            min=0.2,
            max=1.2,
            step=0.01,
            unit="λ",
            explanation="Too wide a spacing lets grating lobes in.",
        ),
        "radius": controls.radius(0.06, min=0.02, max=0.4, explanation="A larger ring has a narrower beam."),
        "sidelobe_db": controls.sidelobe_level(-30.0, min=-60.0, max=-15.0),
        "theta": slider(
            "Steering θ", 0, min=-80, max=80, step=1, unit="°", explanation="The beam widens away from broadside."
        ),
        "azimuth": slider(
            "Steering φ", 0, min=-180, max=180, step=1, unit="°", explanation="A ring keeps its beam all the way round."
        ),
        "phi": slider(
            "Plane of the scan φ", 0, min=-180, max=180, step=1, unit="°", explanation="The cut lies in this plane too."
        ),
        "rows": slider("Rows", 8, min=2, max=24, step=1, explanation="Along y, or along a cylinder's axis."),
        "taper": menu("Taper", _TAPERS, explanation="Taylor's far sidelobes fall off."),
        "element": menu("Element", _ELEMENTS, explanation="Each faces +z, or outward on a ring."),
        "epsilon": controls.epsilon(),
        "frequency": slider(
            "Frequency", 3.0, min=0.5, max=12, step=0.05, unit="GHz", explanation="It sets λ, and so the array's size."
        ),
        "bits": menu("Phase shifters", _BITS, explanation="Few bits raise quantisation lobes."),
        "position_error": controls.position_error(0.0, max=10.0, step=0.1, unit="mm"),
        "amplitude_error_db": slider(
            "Amplitude error",
            0.0,
            min=0,
            max=3,
            step=0.1,
            unit="dB",
            explanation="The standard deviation, for one random draw.",
        ),
        "phase_error": slider(
            "Phase error",
            0,
            min=0,
            max=45,
            step=1,
            unit="°",
            explanation="The standard deviation, for one random draw.",
        ),
        "off": controls.explained(
            ipywidgets.Text, "Switched off", "", "The elements' numbers, from 0.", continuous_update=False
        ),
    }
    presets: dict[str, dict[str, Any]] = {
        "Grating lobe": {"geometry": "line", "spacing": 0.8, "theta": 35},
        "3-bit phases": {"geometry": "line", "n": 32, "bits": 3, "theta": 4},
        "Ring": {"geometry": "ring", "n": 24, "element": "cardioid"},
        "Cylinder": {"geometry": "cylinder", "n": 24, "rows": 6, "element": "cardioid"},
    }
    more = list(knobs)[list(knobs).index("phi") :]
    return Explorer(knobs, functools.partial(_plan, own), title="Array designer", presets=presets, more=more)
