"""Two horizontal dipoles over a perfect ground, solved by nec2c: an outside check of the gain methods."""

import re

import numpy as np
import xarray as xr
from nec import report

BAND = np.linspace(1e9, 2e9, 51)
HEIGHT, HALF, RADIUS, SEGMENTS = 1.2, 0.048, 0.0005, 15
FEED = SEGMENTS // 2 + 1


def _run(program, places, ground, last):
    wires = [f"GW {i} {SEGMENTS} {x} {-HALF} {HEIGHT} {x} {HALF} {HEIGHT} {RADIUS}" for i, x in enumerate(places, 1)]
    sweep = f"FR 0 {BAND.size} 0 0 {BAND[0] / 1e6} {(BAND[1] - BAND[0]) / 1e6}"
    return report(program, [*wires, *(["GE 1", "GN 1"] if ground else ["GE 0"]), f"EX 0 1 {FEED} 0 1 0", sweep, last])


def free_space_gain(program):
    """NEC's own broadside gain of one dipole, in dBi."""
    text = _run(program, [0], False, "RP 0 1 1 1000 90 0 0 0")
    rows = re.findall(r"^ +90\.00 +0\.00 +\S+ +\S+ +(\S+)", text, re.M)
    return xr.DataArray(np.array(rows, float), {"frequency": BAND})


def sweeps(program, distances, ground=True):
    """S-parameters in 50 Ω from the feed currents. The pair is symmetric, so one excitation gives the whole matrix."""
    admittance = []
    for x in distances:
        tables = _run(program, [0, round(x, 6)], ground, "XQ").split("CURRENTS AND LOCATION")[1:]
        feeds = [rf"^ +{FEED} +1 .*", rf"^ +{FEED + SEGMENTS} +2 .*"]
        rows = [[re.search(feed, table, re.M)[0].split()[-4:-2] for feed in feeds] for table in tables]
        admittance.append(np.array(rows, float) @ [1, 1j])
    own, mutual = np.moveaxis(50 * np.array(admittance), -1, 0)
    even, odd = ((1 - y) / (1 + y) for y in (own + mutual, own - mutual))
    traces = {"s11": (even + odd) / 2, "s22": (even + odd) / 2, "s21": (even - odd) / 2}
    return xr.Dataset({k: (("x", "frequency"), v) for k, v in traces.items()}, {"x": distances, "frequency": BAND})
