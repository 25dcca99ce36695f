"""The public sample files against their known answers. ``pytest -s`` prints the figures."""

import numpy as np
import pytest
from scipy.constants import c

from arraylab import io
from arraylab.basics.units import direction

pytestmark = pytest.mark.slow

Z = 376.73
GRASP = "example_GRASP_10-0-1_spherical_{}.cut"


@pytest.fixture
def read(shared_data):
    return lambda name, **options: io.read_field(next(shared_data.rglob(name)), **options)


def density(field):
    return abs(field.e_theta) ** 2 + abs(field.e_phi) ** 2


def integral(field):
    ring = density(field).mean("phi") * 2 * np.pi * np.sin(np.radians(field.theta))
    return ring.integrate("theta") * np.pi / 180


def directivity(field):
    return float(4 * np.pi * density(field).max() / integral(field).sum())


def shown(name, value):
    print(f"\n{name}: {np.round(np.asarray(value), 4)}")
    return value


def error_db(name, field, reference, dims=None):
    difference = field - reference
    assert difference.e_theta.size >= min(field.e_theta.size, reference.e_theta.size)
    return shown(name, 10 * np.log10(density(difference).mean(dims) / density(reference).mean(dims) + 1e-30))


@pytest.mark.parametrize("name", ["L3_lin_pos180", "spherical_circ_pos180", "spherical_lin_sym360"])
def test_one_cst_antenna_in_every_basis(read, name):
    assert error_db(name, read(f"FF_{name}.txt"), read("FF_spherical_lin_pos180.txt")) < -65


@pytest.mark.parametrize("name", ["linear", "circular"])
def test_one_grasp_reflector_in_every_basis(read, name):
    one, other = (read(GRASP.format(f"polar_{n}_farfield"), frequency=[10e9, 12e9, 14e9]) for n in (name, "thetaphi"))
    assert error_db(name, one, other) < -160


def test_conical_and_polar_cuts_agree_even_on_the_axis(read):
    conical, polar = (read(GRASP.format(f"{kind}_thetaphi_farfield")) for kind in ("conical", "polar"))
    polar = polar.sel(theta=conical.theta, phi=[0, 90, 180, 270], method="nearest").assign_coords(theta=conical.theta)
    assert error_db("conical", conical, polar) < -160


def test_grasp_near_field_has_a_radial_part(read):
    field = read(GRASP.format("polar_thetaphi_nearfield"))
    assert field.e_r.isel(block=0, theta=-1).sel(phi=180) == -0.6653005036e-2 + 0.3606978135e-2j


def test_ticra_element(read):
    measured, fitted = read("center_element_rhcp_excited.cut"), read("center_element_rhcp_excited_q.cut")
    assert shown("mean gain", integral(fitted) / (4 * np.pi)) == pytest.approx(2 * 0.486682, abs=1e-3)
    assert error_db("fitted", fitted, measured) < -70
    assert not density(measured).sel(theta=slice(91, None)).any()


def test_ticra_horns(read):
    np.testing.assert_allclose(read("single_cut.cut").theta, np.arange(1801) / 10, rtol=0, atol=1e-12)
    axis = read("ticra_hpol_horn.cut").sel(theta=0)
    assert axis.e_phi.sel(phi=90).item() == pytest.approx(-axis.e_theta.sel(phi=0).item())


def test_cst_power_and_shift(read):
    origin, shifted = read("CircWG_origin.ffs"), read("CircWG_shift.ffs")
    np.testing.assert_allclose(shown("power", integral(shifted) / (2 * Z) / shifted.radiated_power), 1, atol=0.005)
    ahead = direction(origin.theta.values[:, None], origin.phi.values) @ [0.025, -0.05, 0.125]
    factor = origin.e_theta.copy(data=np.exp(2j * np.pi / c * origin.frequency.values[:, None, None] * ahead))
    assert error_db("shift", origin * factor, shifted, ["theta", "phi"]).max() < -17
    assert error_db("opposite", origin / factor, shifted) > -3


def test_cst_linear_directivity_averages_to_one(read):
    assert shown("mean", integral(read("test_sph_dirLin.txt")) / (4 * np.pi)) == pytest.approx(1, abs=0.02)


def test_oskar_dipole_lies_along_x(read):
    field = read("dipole_CST.txt")
    assert abs(field.e_phi.sel(phi=90)).values == pytest.approx(1, abs=1e-3)
    assert density(field).sel(theta=90, phi=0) < 1e-6


def test_hfss_dipoles(read):
    assert shown("ffd", directivity(read("dipole_fdep_1freq.ffd"))) == pytest.approx(1.667, abs=0.002)
    field = read("EFields.csv")
    assert "frequency" not in field.coords
    assert shown("csv dBi", 10 * np.log10(directivity(field))) == pytest.approx(2.12, abs=0.01)
    assert shown("csv W", integral(field) / (2 * Z)) == pytest.approx(0.977, abs=0.001)


def test_feko_dipoles(read):
    assert shown("Dip45", 10 * np.log10(directivity(read("Dip45.ffe")))) == pytest.approx(2.171, abs=0.01)
    sector = read("Dip0sector.ffe")
    assert [*sector.theta.values[[0, -1]], *sector.phi.values[[0, -1]]] == [30, 150, 30, 310]
    near, far = read("strip_dipole.efe"), read("strip_dipole.ffe")
    assert near.radius == 100
    far = far * np.exp(-2j * np.pi * far.frequency / c * 100) / 100
    factor = (near.e_phi * far.e_phi.conj()).sum() / density(far).sum()
    assert shown("factor", abs(factor)) == pytest.approx(1.002, abs=1e-3)
    assert error_db("efe", near, far * factor) < -57


def test_nec_gains(read):
    field = read("diphalf.nout")
    assert field.frequency == 298e6
    gain = 10 * np.log10(4 * np.pi * density(field).sel(theta=90).max() / (2 * Z * 10.432e-3))
    assert shown("diphalf", gain) == pytest.approx(5.23, abs=0.01)
    helix = read("helix-small.nout", frequency=700e6)
    right, left = (abs(io.field_cut(helix, theta=80, component=hand).sel(phi=0)) for hand in ("right", "left"))
    assert ((right - left) / (right + left)).item() == pytest.approx(0.4730, abs=1e-3)  # printed as RIGHT


def test_nsi_horn(read):
    field = read("NFSscan_th180ph360.txt")
    assert (field.frequency.item(), field.directivity_db) == (18e9, [18.574])
    assert shown("NSI", 10 * np.log10(directivity(field))) == pytest.approx(18.62, abs=0.02)
    assert shown("closure", field.closure_error_db) < -90
