"""Four measured sets, against a plain reading of their numbers and against each other."""

import itertools

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from arraylab import io, spherical
from arraylab.basics.reporting import collecting


@pytest.fixture
def measured(shared_data):
    return shared_data / "measured"


def test_the_vivaldis_baseline(measured):
    path = measured / "vivaldi_room/vivald_E.txt"
    scan = io.read_sweeps(path, units={"frequency": "GHz"}, columns={"s21_db": "*"}, keep_end=True)
    rows = np.loadtxt(path, skiprows=1)
    assert_allclose(scan.phi, rows[:, 1])
    assert_allclose(scan.frequency, np.linspace(5e9, 6e9, 11))
    assert_allclose(scan.s21, 10 ** (rows[:, 3:14] / 20) * np.exp(1j * np.radians(rows[:, 14:])))


def test_the_patch_needs_no_variables(measured):
    path = measured / "patch_anechoic/Patch4_HCO.mat"
    scan = io.read_sweeps(path, keep_end=True)
    assert (scan.phi.values.tolist(), scan.frequency[-1]) == (list(range(-180, 181)), 6e9)
    assert np.array_equal(scan.s21, scipy.io.loadmat(path)["CpxData"])


def test_the_lens_horn_is_a_planar_scan(measured):
    path = measured / "lens_horn/X-band Plane 19.txt"
    scan = io.planar_scan(io.read_sweeps(path), distance=0.05)
    rows = np.array([line.split(",")[1:] for line in path.read_text().splitlines() if line[:6] == "Point "], float)
    rows = rows[np.lexsort(rows[:, :2].T)]  # the robot scans to and fro
    assert (scan.e_x.dims, scan.z.item()) == (("x", "y", "frequency"), pytest.approx(0.35))
    assert_allclose(scan.x, rows[:25, 0] / 1000)
    assert np.array_equal(scan.e_x.transpose("y", "x", ...).values.reshape(625, 31), rows[:, 3::2] + 1j * rows[:, 4::2])


@pytest.mark.slow
def test_the_lens_horns_folder_gives_all_planes(measured):
    assert_allclose(io.read_sweeps(measured / "lens_horn", progress=False).z, np.linspace(0, 0.3, 20), atol=1e-7)


def test_satimos_raw_scan_gives_the_vendors_far_field(measured):
    folder = measured / "satimo_dipole"
    raw = io.read_field(folder / "ff_sweep_SPM.trx", frequency=2.45e9)
    slant = io.read_field(folder / "ff_2450_satenv_noNF2FF_trx.trx", frequency=2.45e9)
    vendor = io.read_field(folder / "ff_2450_satenv.txt")
    assert_allclose(slant.to_dataarray(), raw.to_dataarray(), atol=1e-6)
    assert io.read_field(folder / "ff_2450_satenv_trx.trx", frequency=2.45e9).equals(vendor)
    rings = vendor.to_dataarray().transpose("theta", ...).values
    assert abs(np.diff(rings, 2, axis=0)).max() < 0.2 * abs(rings).max()  # smooth, also next to the poles
    assert (raw.radius, "radius" in vendor.attrs) == (0.45, False)
    with collecting():  # the expansion may remark on the arch's blind cap
        modes = spherical.expand(raw, radius=raw.radius, degree=7)
    far = spherical.far_field(modes, theta=vendor.theta.values, phi=vendor.phi.values)
    # One scale must fit both components on both sides of the arch, or a sign is wrong.
    for key, half in itertools.product(vendor, (slice(0, 179), slice(180, 360))):
        ours, theirs = (one[key].sel(phi=half).transpose(..., "theta", "phi").values.ravel() for one in (far, vendor))
        assert np.vdot(ours, theirs) / np.vdot(ours, ours) == pytest.approx(-(10 ** (13.6 / 20)), rel=0.15)
