"""The gain explorer: small antennas or horns in a simulated room, and what each method makes of their gain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab.gain import Horn, array_factor, compare, furniture, grid, office, simulate
from arraylab.plot import gain as figures
from arraylab.quality import Faults
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.gain import form

_FEWEST = 4  # distances for an extrapolation
_TILES = ("One position", "Row", "Matrix", "Gated", "Extrapolated")
#: For each fault of the bench: the keywords of the simulator, and whether the scan is then repaired.
_FAULTS: dict[str, tuple[dict[str, Any], bool]] = {
    "None": ({}, True),
    "Leakage": ({"faults": Call(Faults, leakage_db=-15)}, False),
    "Leakage, repaired": ({"faults": Call(Faults, leakage_db=-15)}, True),
    "Lost sweep": ({"faults": Call(Faults, lost=[1])}, False),
    "Lost sweep, left out": ({"faults": Call(Faults, lost=[1])}, True),
    "Drift of 0.2 dB": ({"faults": Call(Faults, drift_db=0.2)}, True),
    "Tape 15 cm short": ({"offset": 0.15}, True),
}


def _errors(results: Mapping[str, Any]) -> Any:
    result = results["result"]
    return result.gain_db.values - result.true_gain_db.values


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    rms = np.sqrt(np.mean(_errors(results) ** 2, axis=1))
    return {name: f"{error:.2f} dB" for name, error in zip(_TILES, rms, strict=False)}


def _summary(results: Mapping[str, Any]) -> str:
    if results["result"].sizes["algorithm"] < len(_TILES):
        return "The tiles give each method's rms error. There are too few distances to extrapolate."
    band = np.median(results["result"].uncertainty_db.values)
    return f"The tiles give each method's rms error. The extrapolation states a 95 % band of ± {band:.2f} dB."


def _antennas(width: float) -> dict[str, Any]:
    """The simulator's keywords for two like horns, or for two small antennas if the `width` is zero."""
    if not width:
        return {"slope_db": 4.0, "probe_gain_db": 2.0}
    horn = Call(Horn, width, round(0.75 * width, 4), round(1.5 * width, 4))
    level = horn.method("gain_db", Call(np.linspace, 0.8e9, 2e9, 121))
    return {"pattern": horn, "probe_pattern": horn, "gain_db": level, "probe_gain_db": level}


def _plan(
    horn: float,
    spacing: float,
    nx: int,
    ny: int,
    nz: int,
    frequency: float,
    walls: float,
    floor: float,
    ringing: float,
    position_error: float,
    seed: int,
    weights: str,
    fault: str,
) -> Plan:
    room = Call(office, seed, walls=walls, floor=floor)
    things = Call(furniture, room, seed=seed)
    positions = Call(grid, nx, ny, nz, spacing=spacing)
    antennas, hertz = _antennas(horn), round(frequency * 1e9, 0)
    bench, repair = _FAULTS[fault]
    faults = bench | {"ringing": float(f"{ringing}e-9"), "position_error": float(f"{position_error}e-3")}
    sweeps = Call(simulate, positions, room=room, scatterers=things, **antennas, **faults)
    result = Call(
        compare,
        sweeps,
        probe_gain_db=antennas["probe_gain_db"],
        weights=weights,
        extrapolate=nx >= _FEWEST,
        repair=repair,
    )
    factors = {
        name: Call(array_factor, layout, hertz, weights=weights)
        for name, layout in (("Row", Call(grid, nx, 1, spacing=spacing)), ("Matrix", positions))
    }
    plots = {
        "Gain": Call(figures.methods, result, frequency=hertz),
        "Extrapolation": Call(figures.extrapolation, result, frequency=hertz),
        "Time gate": Call(figures.gate, result),
        "Array factor": Call(figures.array_factors, factors),
    }
    if nx < _FEWEST:
        del plots["Extrapolation"]
    setup = Call(figures.setup, positions, room=room, scatterers=things, title="Drag the end of the row")
    steps = {"room": room, "positions": positions}
    if horn:
        steps |= {"horn": antennas["pattern"], "horn_gain_db": antennas["gain_db"]}
    steps |= {"sweeps": sweeps, "result": result}
    return Plan(steps, plots, _summary, _tiles, setup=setup, on_drag=lambda x, y: {"spacing": (x - 1) / (nx - 1)})


def gain() -> Explorer:
    """Explore a gain measurement in a simulated room: distance averaging, the time gate and the extrapolation.

    Returns
    -------
    Explorer
        Its `result` is that of ``gain.compare(..., extrapolate=nx >= _FEWEST)``, with the coordinate `true_gain_db`.

    Examples
    --------
    >>> explorer = gain()
    >>> explorer.reset("Horns")
    >>> bool(explorer.result.extrapolation_db.max() > 1)
    True
    >>> explorer.close()
    """

    def slider(name: str, value: float, limits: tuple[float, float, float], unit: str, explanation: str) -> Any:
        low, high, step = limits
        return controls.slider(name, value, min=low, max=high, step=step, unit=unit, explanation=explanation)

    knobs = {
        "horn": slider("Horn width", 0.0, (0.0, 0.45, 0.05), "m", "At 0, both antennas are small."),
        "spacing": slider("Spacing", 0.1, (0.02, 0.2, 0.005), "m", "Steps over λ/2 open a grating lobe."),
        "nx": slider("Along x", 6, (2, 10, 1), "positions", "From 1 m on. Extrapolation needs four."),
        "ny": slider("Across, y", 3, (1, 5, 1), "positions", "They weaken the side walls' echoes."),
        "nz": slider("Upward, z", 1, (1, 3, 1), "positions", "They weaken the floor's reflection."),
        "frequency": slider("Frequency", 2.0, (0.8, 2.0, 0.05), "GHz", "The array factor and the fit are shown here."),
        "walls": slider("Walls", 0.4, (0.0, 0.8, 0.02), "ratio", "This is their reflection coefficient."),
        "floor": slider("Floor, ceiling", 0.12, (0.0, 0.8, 0.02), "ratio", "This is their reflection coefficient."),
        "ringing": slider("Ringing", 0.0, (0.0, 5.0, 0.1), "ns", "The antenna's resonance decays in this time."),
        "position_error": controls.position_error(1.0, max=20.0, step=0.5, unit="mm"),
        "fault": controls.menu("Fault", list(_FAULTS), explanation="These are common on a real bench."),
        "seed": slider("Room", 0, (0, 30, 1), "number", "Each number moves the set-up and the furniture."),
        "weights": controls.menu(
            "Weights", {"Uniform": "uniform", "Hamming": "hamming"}, explanation="A taper along x lowers the sidelobes."
        ),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 6 × 3": {},
        "Grating lobe": {"frequency": 1.5},
        "Hard floor": {"walls": 0.1, "floor": 0.6},
        "Hard floor, 6 × 1 × 3": {"walls": 0.1, "floor": 0.6, "ny": 1, "nz": 3},
        "Ringing antenna": {"ringing": 3.0},
        "Horns": {"horn": 0.4, "nx": 10, "ny": 1, "spacing": 0.12},
    }
    more = ["nz", "frequency", "walls", "floor", "ringing", "position_error", "seed", "weights"]
    return Explorer(knobs, _plan, title="Gain: measured in an ordinary room", presets=presets, files=form, more=more)
