import numpy as np
import pytest
import xarray as xr
from spherical_scenes import DIPOLES, FREQUENCY, PHI, THETA, Z, dipole_field, error, random_modes

from arraylab import spherical
from arraylab.basics import InputError


def far(modes):
    return spherical.far_field(modes, theta=THETA, phi=PHI)


def test_a_displaced_dipole_keeps_its_power_and_directivity():
    modes = spherical.expand(dipole_field(2.5, dipoles=[((0.5, 0.2, -0.6), (0.6, 0, 0.8))]), radius=2.5)
    spectrum = spherical.power_spectrum(modes)
    for power in (spectrum.power, spectrum.degree_power.sum(), spectrum.order_power.sum()):
        assert power == pytest.approx(Z * np.pi / 3)
    assert (10 ** (spectrum.degree_power_db / 10)).sum() == pytest.approx(1)
    assert spherical.directivity(modes).directivity == pytest.approx(1.5)
    cut = spherical.directivity(modes, theta=THETA, phi=0)
    assert cut.directivity.values == pytest.approx(1.5 * np.sin(np.radians(THETA) - np.arccos(0.8)) ** 2)
    assert cut.directivity_db.values == pytest.approx(10 * np.log10(cut.directivity.values))


@pytest.mark.parametrize(("theta", "phi"), [(0.7, 200), (63.21, 123.45), (180, None)])
def test_the_peak_reaches_harringtons_bound(theta, phi):
    """The field conjugate to a point on the sphere has the greatest directivity, N² + 2N."""
    each = xr.concat([random_modes(4) * 0] * 2, "kind").rename(n="k", m="l")
    waves = ((each.k == random_modes(4).n) & (each.l == random_modes(4).m) & (abs(each.l) <= each.k)) * 1.0
    kind = xr.DataArray([1, 0], dims="kind")
    field = spherical.far_field(xr.Dataset({"te": waves * kind, "tm": waves * (1 - kind)}), theta=theta, phi=phi or 0)
    weights = field.e_theta.conj().drop_vars(["theta", "phi"]).rename(k="n", l="m")
    peak = spherical.directivity(xr.Dataset({"te": weights.isel(kind=0), "tm": weights.isel(kind=1)}))
    assert peak.directivity == pytest.approx(24)
    assert peak.theta == pytest.approx(theta, abs=0.01)
    assert phi is None or peak.phi == pytest.approx(phi, abs=0.3)


def test_the_peak_among_many_lobes():
    modes = xr.concat([random_modes(12, seed) for seed in range(4)], "trial")
    fine = spherical.directivity(modes, theta=np.arange(0, 180.1, 0.5), phi=np.arange(0, 360, 0.5)).directivity
    ratio = spherical.directivity(modes).directivity / fine.max(["theta", "phi"])
    assert ((ratio >= 1) & (ratio < 1.005)).all()


@pytest.mark.parametrize("size", [0.3, 8, 25])
@pytest.mark.parametrize("error_db", [-60, -120])
def test_truncation_keeps_its_promise(size, error_db):
    theta, dipoles = np.linspace(0, 180, 226), [((0.6 * size, 0, 0.8 * size), (1, 1, 1))]
    field = dipole_field(theta=theta, phi=np.arange(0, 360, 0.8), dipoles=dipoles)
    degree = spherical.truncation(size, FREQUENCY, error_db=error_db)
    tail = spherical.power_spectrum(spherical.expand(field)).degree_power
    assert 10 * np.log10(tail.sel(n=slice(degree + 1, None)).sum() / tail.sum()) < error_db


def test_moving_the_origin_moves_the_dipoles():
    origin = np.array([0.4, 0.9, -1.3])
    moved = spherical.translate(spherical.expand(dipole_field(3), radius=3), origin)
    dipoles = [(position - origin, moment) for position, moment in DIPOLES]
    assert error(far(moved), dipole_field(dipoles=dipoles)) < 1e-12
    assert error(spherical.near_field(moved, radius=6, theta=THETA, phi=PHI), dipole_field(6, dipoles=dipoles)) < 1e-9
    assert spherical.translate(moved, -origin).origin == [0, 0, 0]


def test_centring_an_element_filters_a_scatterer_away():
    element, scatterer = ((2.0, 1.0, 0), (1, 0, 0)), ((-3.0, -3.0, 0.5), (0, 0.1, 0.1))
    scan = dipole_field(8, np.arange(0, 181, 3.0), np.arange(0, 360, 3.0), [element, scatterer])
    modes, centred = (
        spherical.expand(scan, radius=8, antenna_radius=4.3),
        dipole_field(dipoles=[((0, 0, 0), element[1])]),
    )
    moved = spherical.translate(modes, element[0])
    assert error(far(moved), centred) > 0.1
    assert error(far(spherical.filter_modes(moved, degree=1)), centred) < 0.005
    at_once = spherical.translate(modes, element[0], antenna_radius=0.1)
    assert error(at_once, spherical.filter_modes(moved, antenna_radius=0.1), ("te", "tm")) < 1e-12


def test_filtering_keeps_the_rest_as_it_is():
    modes = random_modes(9)
    before, kept = modes.copy(deep=True), spherical.filter_modes(modes, degree=5, order=2)
    assert kept.equals(modes.sel(n=slice(1, 5), m=slice(-2, 2)))
    assert modes.identical(before)
    with pytest.raises(InputError, match="what to keep"):
        spherical.filter_modes(modes)
    with pytest.raises(InputError, match="in metres"):
        spherical.translate(modes, (500, 0, 0))


def test_components_on_the_axis():
    def on_axis(moment):
        return dipole_field(theta=[0.0], dipoles=[((0, 0, 0), moment)]) / (-0.5j * Z)

    linear, turned = spherical.components(on_axis((1, 0, 0))), spherical.components(on_axis((0, 1, 0)), reference=90)
    circular = spherical.components(on_axis((1, -1j, 0)), "circular")
    for one, zero in [
        (linear.e_co, linear.e_cross),
        (turned.e_co, turned.e_cross),
        (circular.e_right / 2**0.5, circular.e_left),
    ]:
        assert abs(one - 1).max() < 1e-12
        assert abs(zero).max() < 1e-12


def test_components_convert_back():
    field = dipole_field().transpose()
    there = spherical.components(spherical.components(field, "circular", reference=20), "ludwig3", reference=-50)
    assert error(spherical.components(there, "theta_phi"), field) < 1e-14
    with pytest.raises(InputError, match="e_co and e_cross"):
        spherical.components(field[["e_phi"]])
