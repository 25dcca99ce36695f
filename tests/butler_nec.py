"""Embedded element patterns from nec2c, which shares no code with arraylab."""

import re

import numpy as np
import xarray as xr
from nec import report

RADIUS, FREQUENCY = 0.02885, 5.2e9


def ring(n=8, radius=RADIUS):
    return radius * np.exp(2j * np.pi * np.arange(n) / n)


def nec_patterns(program, places, frequency=FREQUENCY, length=0.0127, wire=0.0004, load=50, dipole=False, theta=90):
    """r·Eθ in volts over element and phi (0 to 360 inclusive), for 1 V behind each element's load in turn."""
    segments, feed, foot = (15, 8, -length / 2) if dipole else (7, 1, 0)
    cards = []
    for tag, p in enumerate(places, 1):
        at = f"{p.real:.7f} {p.imag:.7f}"
        cards.append(f"GW {tag} {segments} {at} {foot} {at} {foot + length} {wire}")
    cards += ["GE 0"] if dipole else ["GE 1", "GN 1"]
    tags = range(1, len(places) + 1)
    cards += [f"LD 4 {tag} {feed} {feed} {np.real(load)} {np.imag(load)}" for tag in tags]
    cards.append(f"FR 0 1 0 0 {frequency / 1e6} 0")
    for tag in tags:
        cards += [f"EX 0 {tag} {feed} 0 1 0", f"RP 0 1 361 1000 {theta} 0 0 1"]
    text = report(program, cards)
    rows = [line.split() for line in text.splitlines() if re.match(rf"\s+{theta}\.00\s+\d+\.00\s", line)]
    field = np.array([float(row[-4]) * np.exp(1j * np.radians(float(row[-3]))) for row in rows])
    return xr.DataArray(field.reshape(len(places), 361), {"element": np.arange(len(places)), "phi": np.arange(361.0)})
