"""Efficiency by comparison. A short dipole radiates a power in proportion to (frequency·moment)²."""

import pytest
import xarray as xr
from spherical_scenes import FREQUENCY, dipole_field

from arraylab import spherical
from arraylab.basics import ArraylabWarning, InputError


def measured(at, moment, ratios, gain=0.03j):
    scans = [dipole_field(3, dipoles=[(at, moment)], frequency=FREQUENCY * ratio) for ratio in ratios]
    return (gain * xr.concat(scans, "frequency")).assign_attrs(radius=3)


REFERENCE = measured((0, 0, 0), (0, 0, 1), [0.98, 1.0, 1.02])
AUT = measured((0.4, 0.2, -0.3), (0.3, 0.4j, 0), [0.99, 1.02])


@pytest.mark.parametrize("prepare", [lambda scan: scan, lambda scan: spherical.expand(scan, radius=3)])
def test_the_range_and_the_pattern_cancel(prepare):
    table = xr.DataArray([-0.3, -0.7], {"frequency": REFERENCE.frequency.values[::2]})
    found = spherical.efficiency(prepare(AUT), prepare(REFERENCE), reference_efficiency_db=table)
    assert found.efficiency.values == pytest.approx([0.25 * 10**-0.04, 0.25 * 10**-0.07], rel=1e-3)


def test_more_than_all_the_power_is_doubted():
    with pytest.warns(ArraylabWarning, match="400%"):
        spherical.efficiency(measured((0, 0, 0), (2, 0, 0), [1.0]), REFERENCE, reference_efficiency_db=0)


def test_bad_references():
    with pytest.raises(InputError, match="at most 0"):
        spherical.efficiency(AUT, REFERENCE, reference_efficiency_db=0.9)
    with pytest.raises(InputError, match="reference covers"):
        spherical.efficiency(AUT, REFERENCE.isel(frequency=0), reference_efficiency_db=0)
