"""The gain explorer: a simulated room, measured at one position, on a row, on a matrix, and with a gate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arraylab.gain import array_factor, compare, furniture, grid, office, simulate
from arraylab.plot import gain as figures
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.gain import form


def _summary(results: Mapping[str, Any]) -> str:
    result = results["result"]
    single, row, matrix, gated = np.sqrt(np.mean((result.gain_db.values - result.true_gain_db.values) ** 2, axis=1))
    return (
        f"Simulated rms error: {single:.2f} dB at one position, {row:.2f} dB for the row, {matrix:.2f} dB "
        f"for all {result.positions} positions, and {gated:.2f} dB gated."
    )


def _plan(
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
) -> Plan:
    room = Call(office, seed, walls=walls, floor=floor)
    things = Call(furniture, room, seed=seed)
    positions = Call(grid, nx, ny, nz, spacing=spacing)
    antenna = {"slope_db": 4.0, "ringing": float(f"{ringing}e-9"), "position_error": float(f"{position_error}e-3")}
    sweeps = Call(simulate, positions, room=room, scatterers=things, probe_gain_db=2.0, **antenna)
    result = Call(compare, sweeps, probe_gain_db=2.0, weights=weights)
    factors = {
        name: Call(array_factor, layout, round(frequency * 1e9, 0), weights=weights)
        for name, layout in (("Row", Call(grid, nx, 1, spacing=spacing)), ("Matrix", positions))
    }
    plots = [
        Call(figures.methods, result),
        Call(figures.room_plan, positions, room=room, scatterers=things),
        Call(figures.array_factors, factors),
        Call(figures.gate, result),
    ]
    return Plan({"room": room, "positions": positions, "sweeps": sweeps, "result": result}, plots, _summary)


def gain() -> Explorer:
    """Explore what averaging over distance, and a time gate, remove from a gain measurement in a simulated room.

    `.result` is that of `gain.compare`, with the coordinate `true_gain_db`.
    """
    slider = controls.slider
    knobs = {
        "spacing": slider(
            "Spacing", 0.1, min=0.02, max=0.2, step=0.005, unit="m", explanation="Over λ/2, a grating lobe opens."
        ),
        "nx": slider(
            "Along x", 6, min=2, max=10, step=1, unit="positions", explanation="From 1 m, away from the probe."
        ),
        "ny": slider("Across, y", 3, min=1, max=5, step=1, unit="positions", explanation="Works against side walls."),
        "nz": slider("Upward, z", 1, min=1, max=3, step=1, unit="positions", explanation="Works against the floor."),
        "frequency": slider(
            "Frequency", 2.0, min=0.8, max=2.0, step=0.05, unit="GHz", explanation="Of the array factor only."
        ),
        "walls": slider("Walls", 0.4, min=0.0, max=0.8, step=0.02, unit="ratio", explanation="Amplitude reflected."),
        "floor": slider(
            "Floor, ceiling", 0.12, min=0.0, max=0.8, step=0.02, unit="ratio", explanation="Amplitude reflected."
        ),
        "ringing": slider(
            "Ringing", 0.0, min=0.0, max=5.0, step=0.1, unit="ns", explanation="Decay time of the antenna's resonance."
        ),
        "position_error": controls.position_error(1.0, max=20.0, step=0.5, unit="mm"),
        "seed": slider("Room", 0, min=0, max=30, step=1, unit="number", explanation="Moves the set-up and furniture."),
        "weights": controls.menu(
            "Weights", {"Uniform": "uniform", "Hamming": "hamming"}, explanation="A taper along x widens the beam."
        ),
    }
    presets: dict[str, dict[str, Any]] = {
        "Paper, 6 × 3": {},
        "Grating lobe": {"frequency": 1.5},
        "Hard floor": {"walls": 0.1, "floor": 0.6},
        "Hard floor, 6 × 1 × 3": {"walls": 0.1, "floor": 0.6, "ny": 1, "nz": 3},
        "Ringing antenna": {"ringing": 3.0},
    }
    return Explorer(knobs, _plan, title="Gain: averaging a room away", presets=presets, files=form)
