"""Wires in nec2c, with mutual coupling: the excitations must be the currents that it prints."""

import re

import numpy as np
import pytest
import xarray as xr
from imaging_scenes import LAMBDA, F, grid, layout, weights
from nec import report

from arraylab import imaging

SEGMENTS = 9


def solved(nec2c, array, volts):
    """The far field and the feed currents of dipoles 0.45 λ long, each with 50 Ω in its feed."""
    places = enumerate(zip(array.x.values, array.y.values, strict=True), 1)
    half, feed = 0.225 * LAMBDA, SEGMENTS // 2 + 1
    cards = [f"GW {n} {SEGMENTS} {x:.6f} {y - half:.6f} 0 {x:.6f} {y + half:.6f} 0 3e-5" for n, (x, y) in places]
    cards += ["GE 0", f"FR 0 1 0 0 {F / 1e6} 0"]
    cards += [f"LD 4 {n + 1} {feed} {feed} 50 0" for n in range(len(volts))]
    cards += [f"EX 0 {n} {feed} 0 {v.real:.6f} {v.imag:.6f}" for n, v in enumerate(volts, 1)]
    before, after = report(nec2c, [*cards, "RP 0 31 72 1000 0 0 3 5"]).split("RADIATION PATTERNS")

    def rows(text):
        return [line.split() for line in text.splitlines() if re.match(r"\s*\d+[. ]", line)]

    table = np.array([row[-4:] for row in rows(after)], float).reshape(72, 31, 2, 2)
    values = table[..., 0] * np.exp(1j * np.radians(table[..., 1]))
    variables = {name: (("phi", "theta"), values[..., i]) for i, name in enumerate(["e_theta", "e_phi"])}
    currents = np.array([row[-4:-2] for row in rows(before.split("CURRENTS AND LOCATION")[1])], float) @ [1, 1j]
    far_field = xr.Dataset(variables, {"theta": 3.0 * np.arange(31), "phi": 5.0 * np.arange(72), "frequency": F})
    return far_field, currents.reshape(-1, SEGMENTS).sum(axis=1)


@pytest.mark.parametrize("method", ["tuned", "least_squares"])
def test_excitations_are_the_current_moments_of_nec(nec2c, method):
    array, volts = grid(5, 5, 0.72), weights(25)
    volts[12] = 1e-3
    far_field, moments = solved(nec2c, array, volts)
    element, unit = solved(nec2c, layout(0.0, 0.0), np.ones(1))
    found = imaging.excitations(far_field, array, element_pattern=element, method=method).excitation.values
    ratio = found / (moments / unit)
    assert np.abs(20 * np.log10(abs(ratio))).max() < 0.1
    assert np.abs(np.angle(ratio, deg=True)).max() < 0.5
    assert abs(found[12]) > 0.03  # Coupling drives the element that is switched off.
