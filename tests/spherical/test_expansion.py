import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_harm_y
from spherical_scenes import FREQUENCY, PHI, THETA, Z, as_field, dipole_field, e_and_h, error, frame, random_modes

from arraylab import io, spherical
from arraylab.basics import ArraylabWarning, InputError
from arraylab.spherical import wigner

COEFFICIENTS = ("te", "tm")
ANY = {"theta": np.array([0, 13.7, 90, 141.3, 180, -35]), "phi": np.array([-20, 0, 77.7, 400])}


def steps(start, stop, step):
    return np.arange(start, stop + step / 1000, step)


@pytest.mark.parametrize("radius", [np.inf, 2.3])
@pytest.mark.parametrize(("antenna_radius", "limit"), [(None, 1e-12), (1.0, 1e-6)])
def test_dipoles_off_the_origin_give_their_far_field(radius, antenna_radius, limit):
    modes = spherical.expand(dipole_field(radius), radius=radius, antenna_radius=antenna_radius)
    assert error(spherical.far_field(modes, **ANY), dipole_field(**ANY)) < limit


@pytest.mark.parametrize(("scan", "radius", "limit"), [(np.inf, 4.1, 1e-11), (np.inf, 1.6, 1e-5), (2.3, 50.2, 1e-12)])
def test_near_field_at_another_radius(scan, radius, limit):
    field = spherical.near_field(spherical.expand(dipole_field(scan), radius=scan), radius=radius, **ANY)
    assert error(field, dipole_field(radius, **ANY)) < limit
    outward = frame(**ANY)[0]
    e_r = (e_and_h(radius * outward)[0] * outward).sum(-1)
    assert abs(field.e_r - e_r).max() < 30 * limit * abs(e_r).max()
    assert field.e_r.units == "V/m"


@pytest.mark.parametrize(("n", "m"), [(1, 0), (1, 1), (2, -1), (7, 4), (30, -29)])
def test_the_documented_waves_are_scipys_harmonics(n, m):
    theta, phi = np.array([20.0, 75, 130]), np.array([10.0, 200])
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    gradient = sph_harm_y(n, m, t, p, diff_n=1)[1] * np.sqrt(Z / (n * (n + 1))) * 1j**n
    d, u = gradient[..., 0], gradient[..., 1] / np.sin(t)
    modes = xr.Dataset({"te": 2.0, "tm": 3j}, {"frequency": FREQUENCY}).expand_dims(n=[n], m=[m])
    expected = as_field(2j * u + 3j * d, -2j * d + 3j * u, theta, phi)
    assert error(spherical.far_field(modes, theta=theta, phi=phi), expected) < 1e-12


GRIDS = {
    "repeated end": (THETA, steps(0, 360, 5)),
    "from -180": (THETA, steps(-180, 180, 6)),
    "odd number of cuts": (THETA, steps(0, 355, 8) + 3),
    "no poles": (steps(4, 176, 4), PHI),
    "one pole": (steps(0, 175, 5), PHI),
    "half steps": (steps(2.5, 177.5, 5), PHI),
    "a step that does not divide 180": (steps(0, 180, 4.7), PHI),
    "falling": (THETA[::-1], PHI[::-1]),
    "shuffled": (np.random.default_rng(0).permutation(THETA), np.roll(PHI, 7)),
    "half a turn": (steps(-180, 180, 5), steps(0, 174, 6)),
    "half a turn with its end": (steps(-180, 175, 5), steps(-90, 90, 6)),
    "half a turn without poles": (steps(-177.5, 177.5, 5), steps(0, 175, 5)),
    "theta to 360": (steps(0, 360, 5), steps(0, 175, 5)),
    "twice over": (steps(-180, 180, 5), steps(-180, 180, 5)),
}


@pytest.mark.parametrize("name", GRIDS)
def test_every_usual_grid(name):
    modes = spherical.expand(dipole_field(3, *GRIDS[name]), radius=3)
    assert error(spherical.far_field(modes, **ANY), dipole_field(**ANY)) < 1e-9


@pytest.mark.parametrize("spoil", [lambda a: a.round(1), lambda a: a.round(2), lambda a: a.astype("f4")])
def test_rounded_angles(spoil):
    theta, phi = np.linspace(-180, 180, 71), np.linspace(0, 180, 33)
    field = dipole_field(theta=theta, phi=phi).assign_coords(theta=spoil(theta), phi=spoil(phi))
    assert error(spherical.far_field(spherical.expand(field), **ANY), dipole_field(**ANY)) < 1e-9


@pytest.mark.parametrize("lazy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dimensions_broadcast_in_any_order(lazy):
    def series(radius, **angles):
        each = [dipole_field(radius, frequency=FREQUENCY * ratio, **angles) for ratio in (1.2, 0.3, 0.7)]
        return xr.concat(each, "frequency") * xr.DataArray([1, 2j], {"port": ["a", "b"]})

    field = series(3).transpose("phi", "port", "theta", "frequency")
    field["e_phi"] = field.e_phi.T
    before = field.copy(deep=True)
    if lazy:
        pytest.importorskip("dask")
        field = field.chunk(phi=20, frequency=1)
    modes = spherical.expand(field, radius=3, antenna_radius=1)
    assert field.identical(before)
    assert bool(modes.te.chunks) == lazy
    assert not modes.te.isel(frequency=1, n=slice(13, None)).any()
    modes = (modes.chunk(n=5) if lazy else modes).transpose("m", "frequency", "n", "port")
    assert error(spherical.far_field(modes, **ANY), series(np.inf, **ANY)) < 1e-6
    assert error(spherical.near_field(modes, radius=4, **ANY), series(4, **ANY)) < 1e-6


def test_scattered_and_scalar_directions():
    modes = spherical.expand(dipole_field())
    theta, phi = xr.DataArray([10, 170, 10, 66.6], dims="point"), xr.DataArray([5, 6, 300, -8], dims="point")
    expected = dipole_field(theta=theta.values, phi=phi.values).e_phi.values.diagonal()
    assert spherical.far_field(modes, theta=theta, phi=phi).e_phi.values == pytest.approx(expected)
    assert spherical.far_field(modes, theta=10, phi=5).e_phi.item() == pytest.approx(expected[0])
    cut = spherical.far_field(modes, theta=[40], phi=steps(-30, 500, 2))
    assert error(cut, dipole_field(theta=[40], phi=steps(-30, 500, 2))) < 1e-12
    with pytest.raises(InputError, match="DataArrays"):
        spherical.far_field(modes, theta=np.ones((2, 2)), phi=0)


def round_trip(modes, rings, columns, start=0.0):
    field = spherical.far_field(modes, theta=np.linspace(0, 180, rings), phi=start + np.arange(columns) * 360 / columns)
    return error(spherical.expand(field, degree=modes.sizes["n"]), modes, COEFFICIENTS)


@pytest.mark.slow
@given(degree=st.integers(1, 25), rings=st.integers(3, 20), columns=st.integers(3, 20), start=st.floats(-180, 180))
def test_round_trip_on_any_sufficient_grid(degree, rings, columns, start):
    assert round_trip(random_modes(degree), degree + rings, 2 * degree + columns, start) < 1e-12


@pytest.mark.slow
def test_round_trip_at_degree_360_on_the_coarsest_grid():
    with pytest.warns(ArraylabWarning, match="undersampled"):  # no spectrum that ends so abruptly can be told from one
        assert round_trip(random_modes(360), 362, 721) < 1e-11
    wigner.forget()


def test_a_table_too_large_to_keep_gives_the_same(monkeypatch):
    wigner.forget()
    monkeypatch.setattr(wigner, "_KEPT_BYTES", 0)
    assert round_trip(random_modes(40), 50, 100) < 1e-12


def test_a_large_antenna_in_closed_form():
    dipoles, theta = [((12.0, -14.0, 9.0), (1, 1j, 2))], steps(0, 180, 1)
    modes = spherical.expand(dipole_field(30, theta, steps(0, 359, 1), dipoles), radius=30)
    assert error(spherical.far_field(modes, **ANY), dipole_field(dipoles=dipoles, **ANY)) < 1e-10


def test_a_fine_scan_of_a_small_antenna_does_not_overflow():
    dipoles, theta = [((0.01, 0.02, 0), (1, 0, 1j))], steps(0, 180, 1)
    scan = dipole_field(0.2, theta, PHI, dipoles)
    modes = spherical.expand(scan, radius=0.2)
    assert error(spherical.near_field(modes, radius=0.2, theta=theta, phi=PHI), scan) < 1e-11
    assert error(spherical.near_field(modes, radius=0.1, **ANY), dipole_field(0.1, dipoles=dipoles, **ANY)) < 1e-8


def test_inside_the_antenna():
    with pytest.raises(InputError, match="outside the antenna"):
        spherical.near_field(spherical.expand(dipole_field(), antenna_radius=1), radius=0.9, **ANY)
    with pytest.warns(ArraylabWarning, match="do not converge"):
        spherical.near_field(spherical.expand(dipole_field()), radius=0.7, **ANY)


@pytest.mark.slow
def test_results_are_labelled_and_survive_saving(tmp_path):
    modes = spherical.expand(dipole_field(3), radius=3, antenna_radius=1)
    near = spherical.near_field(modes, radius=2, **ANY)
    results = [modes, near, spherical.components(near, "circular"), spherical.far_field(modes, **ANY)]
    results += [spherical.power_spectrum(modes), spherical.directivity(modes), spherical.directivity(modes, **ANY)]
    results += [spherical.translate(modes, (0.1, 0, 0)), spherical.filter_modes(modes, order=2)]
    for index, result in enumerate(results):
        assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
        io.save(result, tmp_path / f"{index}.nc")
        assert io.load(tmp_path / f"{index}.nc").identical(result)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda f: f.e_theta, {}, "must be an xarray Dataset"),
        (lambda f: f.drop_vars("e_phi"), {}, "no variable 'e_phi'"),
        (lambda f: f.where(f.theta != 35), {"repair": False}, "lacks 72 samples.*theta = 35"),
        (lambda f: f.where(f.phi != 35, np.inf), {"repair": False}, "lacks 37 samples.*phi = 35"),
        (lambda f: abs(f), {}, "needs the phase"),
        (lambda f: 0 * f, {}, "zero everywhere"),
        (lambda f: f.assign_coords(theta=THETA + 2 * (THETA == 40)), {}, "equal steps in theta"),
        (lambda f: f.assign_coords(phi=PHI + 2 * (PHI == 40)), {}, "equal steps in phi"),
        (lambda f: f.sel(phi=slice(0, 180)), {}, "all the way round"),
        (lambda f: f.sel(theta=90), {}, "needs a sphere"),
        (lambda f: f.assign_coords(theta=np.radians(THETA), phi=np.radians(PHI)), {}, "radians"),
        (lambda f: f.drop_vars("frequency"), {"radius": 3}, "needs the frequency"),
        (lambda f: f, {"radius": 1, "antenna_radius": 2}, "must enclose"),
        (lambda f: f, {"radius": -1}, "radius must be above 0"),
        (lambda f: f, {"degree": 36}, "needs steps of 4.865°"),
    ],
)
def test_bad_fields(spoil, options, message):
    with pytest.raises(InputError, match=message):
        spherical.expand(spoil(dipole_field()), **options)


def test_relative_levels_are_not_called_watts():
    field = dipole_field()
    field.e_theta.attrs["units"] = "1"
    modes = spherical.expand(field)
    assert spherical.power_spectrum(modes).power.units == spherical.far_field(modes, **ANY).e_phi.units == "1"


def test_bad_modes():
    modes = random_modes(3)
    for bad, message in [(modes + 1, r"\|m\| > n"), (modes.isel(n=[0, 0]), "distinct"), (modes * np.nan, "NaN")]:
        with pytest.raises(InputError, match=message):
            spherical.far_field(bad, **ANY)


def real_field(pattern, step):
    theta, phi = steps(0, 180, step), steps(0, 360 - step, step)
    e_theta = pattern(np.radians(theta))[:, None] + 0 * phi
    variables = {"e_theta": (("theta", "phi"), e_theta), "e_phi": (("theta", "phi"), 0 * e_theta)}
    return xr.Dataset(variables, {"theta": theta, "phi": phi, "frequency": FREQUENCY})


@pytest.mark.parametrize("step", [2, 15])
@pytest.mark.parametrize(
    ("pattern", "directivity"),
    [(np.sin, 1.5), (lambda t: np.pi / 4 * np.sin(t) * np.sinc(np.sin(t / 2) ** 2) / np.cos(t / 2) ** 2, 1.6409)],
)
def test_real_closed_forms_of_dipoles_are_not_magnitudes(pattern, directivity, step):
    field = real_field(lambda t: pattern(np.minimum(t, np.pi - t)), step)
    assert spherical.directivity(spherical.expand(field)).directivity == pytest.approx(directivity, abs=1e-4)


@pytest.mark.parametrize("step", [1, 15])
def test_magnitudes_are_known_by_their_kinks_their_radius_or_their_label(step):
    smooth, pair = real_field(np.sin, step), real_field(lambda t: abs(np.sin(t) * np.cos(np.pi * np.cos(t))), step)
    for field, radius in [(pair, np.inf), (smooth, 3.0), (smooth.assign_attrs(has_phase=0), np.inf)]:
        with pytest.raises(InputError, match="magnitudes only"):
            spherical.expand(field, radius=radius)
