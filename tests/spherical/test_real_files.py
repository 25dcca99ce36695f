"""Against GRASP's, FEKO's and Satimo's own numbers."""

import numpy as np
import pytest
from scipy.io import loadmat
from spherical_scenes import PHI, THETA, Z, dipole_field, error

from arraylab import io, spherical
from arraylab.basics import ArraylabWarning
from arraylab.io import read_modes


@pytest.fixture
def grasp(shared_data):
    return lambda ending: shared_data / "ticra_sph_cut" / "ticrautilities" / f"center_element_rhcp_excited{ending}"


@pytest.fixture
def feko(shared_data):
    return shared_data / "ticra_sph_cut" / "curtin_feko_dipoles"


def test_grasps_modes_give_grasps_cut(grasp):
    modes, cut = read_modes(grasp("_q.sph")), io.read_field(grasp("_q.cut"), frequency=1e9)
    field = spherical.far_field(modes, theta=cut.theta, phi=cut.phi) / np.sqrt(2 * Z)
    assert error(field, cut) < 10 ** (-160 / 20)
    assert spherical.power_spectrum(modes).power.item() == pytest.approx(8 * np.pi * 0.486682, rel=1e-6)


def test_a_measured_cut_gives_grasps_modes(grasp):
    with pytest.warns(ArraylabWarning, match="0° to 90° only"):  # the file pads the back hemisphere with zeros
        modes = spherical.expand(io.read_field(grasp(".cut"), frequency=1e9) * np.sqrt(2 * Z))
    found = error(modes, read_modes(grasp("_q.sph")).sel(n=modes.n), ("te", "tm"))
    assert found < 10 ** (-120 / 20)


@pytest.mark.parametrize(
    ("name", "moment"), [("", (0, 0, 1)), ("x_", (1, 0, 0)), ("y_", (0, 1, 0)), ("xy_", (0.5**0.5, 0.5**0.5, 0))]
)
def test_fekos_hertzian_dipoles(feko, name, moment):
    modes = read_modes(feko / f"hertzian_{name}dipole_FarField1_299MHz.sph").squeeze("frequency")
    assert spherical.power_spectrum(modes).power == pytest.approx(394.51, abs=0.01)
    assert spherical.directivity(modes).directivity == pytest.approx(1.5, abs=1e-6)
    dipoles = [((0, 0, 0), moment)]
    assert error(spherical.far_field(modes, theta=THETA, phi=PHI), dipole_field(dipoles=dipoles)) < 1e-5
    assert (
        error(spherical.near_field(modes, radius=0.3, theta=THETA, phi=PHI), dipole_field(0.3, dipoles=dipoles)) < 1e-5
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [("dipole_FarField1", 1.627), ("hertzian_x_dip_array_FarField2", 3.384), ("hertzian_z_dip_array_FarField1", 3.666)],
)
def test_fekos_directivities(feko, name, expected):
    peak = spherical.directivity(read_modes(feko / f"{name}_299MHz.sph"))
    assert peak.directivity.item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["hertzian_xy_dipole_FarField1_299MHz", "hertzian_x_dip_array_FarField2_299MHz"])
def test_the_matlab_reference(feko, name):
    known = loadmat(feko / f"test_{name}.mat")
    phis, thetas = known["E_th"].shape
    angles = {"theta": np.linspace(0, 90, thetas), "phi": np.linspace(0, 360, phis)}
    field = spherical.far_field(read_modes(feko / f"{name}.sph"), **angles).squeeze()
    for ours, theirs in ((field.e_theta, known["E_th"]), (field.e_phi, known["E_ph"])):
        assert np.abs(ours.values.T - theirs).max() < 1e-5 * np.abs(theirs).max()


def test_a_measured_dipole_has_the_vendors_directivity(shared_data):
    folder = shared_data / "measured" / "satimo_dipole"
    scan = io.read_field(folder / "ff_sweep_SPM.trx")
    with pytest.warns(ArraylabWarning, match="undersampled") as said:  # 15 probes, and the dipole is off the centre
        modes = spherical.expand(scan, radius=scan.radius)
    assert len(said) == 1
    assert spherical.directivity(modes.sel(frequency=2.45e9)).directivity_db == pytest.approx(2.67, abs=0.15)
