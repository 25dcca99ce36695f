import numpy as np
import pytest
from butler_nec import FREQUENCY, RADIUS
from scipy import special

from arraylab import arrays, butler, io, plot
from arraylab.basics import ArraylabWarning, InputError

PHI = np.arange(-180, 180, 0.5)


def uncoupled(n, radius=RADIUS, element=None):
    return arrays.element_patterns(arrays.circular(n, radius), FREQUENCY, theta=90, phi=PHI, element=element)


@pytest.fixture(scope="module")
def dense():
    patterns = uncoupled(32)
    return patterns, butler.calibrate(patterns, radius=RADIUS, method="none", virtual_elements=9)


def test_a_dense_ring_gives_the_chebyshev_polynomial(dense):
    x0 = np.cosh(np.arccosh(100) / 8)
    expected = special.eval_chebyt(8, x0 * np.cos(np.radians(PHI - 120) / 2)) / 100
    np.testing.assert_allclose(butler.beam(*dense, sidelobe_db=-40, steer=120), expected, atol=1e-9)


def test_tapers_by_first_null_and_by_value(dense):
    beam = abs(butler.beam(*dense, first_null=60))
    assert beam.sel(phi=[-60, 60]).max() < 1e-9
    assert arrays.sidelobe_level(beam) == pytest.approx(butler.first_null_level(9, 60), abs=0.01)
    np.testing.assert_allclose(butler.beam(*dense, taper=1), special.diric(np.radians(PHI), 9), atol=1e-9)
    cardioid = butler.beam(*dense, taper=[0, 0, 0, 0, 1, 1, 0, 0, 0], steer=50)  # two modes steer one null
    np.testing.assert_allclose(abs(cardioid), abs(np.cos(np.radians(PHI - 50) / 2)), atol=1e-9)


def test_simultaneous_beams_point_where_they_are_sent(dense):
    steer = np.arange(-160, 180, 40)
    np.testing.assert_allclose(
        arrays.peak_direction(butler.beam(*dense, sidelobe_db=-20, steer=steer)).phi, steer, atol=1e-6
    )


def test_co_phasal_weights_give_the_bessel_pattern():
    patterns = uncoupled(32)
    weights = butler.element_weights(patterns, method="cophasal", radius=RADIUS)
    expected = special.j0(4 * np.pi * RADIUS * FREQUENCY / 299792458 * np.sin(np.radians(PHI) / 2))
    np.testing.assert_allclose(butler.combine(patterns, weights) / 32, expected, atol=1e-9)


def test_optimum_snr_weights_follow_the_elements_amplitudes():
    radius = butler.optimum_radius(16, FREQUENCY)
    patterns = uncoupled(16, radius, arrays.cosine(orientation="outward"))
    weights = butler.element_weights(patterns, method="optimum_snr", radius=radius, steer=10)
    np.testing.assert_allclose(weights, patterns.sel(phi=10).conj(), atol=2e-3)


def test_conjugate_weights_have_no_noise_gain(coupled):
    study = butler.steering_study(coupled, butler.element_weights(coupled, steer=[0, 12.3]))
    np.testing.assert_allclose(study.noise_gain_db, 0, atol=1e-9)


def test_nulls_are_exact_and_spare_the_beam(coupled, full):
    beam = abs(butler.beam(coupled, full, sidelobe_db=-20, nulls=[100, -140]))
    assert beam.sel(phi=[100, -140]).max() < 1e-9
    assert beam.sel(phi=0) == pytest.approx(1, abs=0.08)
    seven = np.arange(-135, 180, 45)
    assert abs(butler.beam(coupled, full, sidelobe_db=-20, steer=180, nulls=seven)).sel(phi=seven).max() < 1e-9
    with pytest.warns(ArraylabWarning, match="main lobe"):
        butler.beam(coupled, full, sidelobe_db=-20, nulls=2)


def test_radii_and_aliases():
    assert butler.optimum_radius(16, 299792458) == pytest.approx(1)
    assert butler.maximum_radius(16, 299792458) == pytest.approx(4 / np.pi)
    alias = butler.aliasing(8, 0.5, 299792458).alias_db.sel(mode=3)
    assert alias == pytest.approx(20 * np.log10(special.jv(5, np.pi) / special.jv(3, np.pi)), abs=1e-3)
    assert butler.aliasing(8, 0.5, 299792458, element="cosine").alias_db.sel(mode=3) > alias + 3


def test_the_comparison_holds_the_beams_of_each_method(coupled, full):
    compared = butler.compare(coupled, full, sidelobe_db=-30, steer=40)
    for name, calibration in (("raw", butler.calibrate(coupled, radius=RADIUS, method="none")), ("compensated", full)):
        beam = butler.beam(coupled, calibration, sidelobe_db=-30, steer=40)
        np.testing.assert_allclose(compared[f"{name}_db"], plot.relative_db(beam), atol=1e-6)
        assert compared[f"{name}_sidelobe_db"] == pytest.approx(arrays.sidelobe_level(beam).item(), abs=1e-6)


def test_the_exported_table_is_enough_to_build_the_beam(coupled, diagonal, tmp_path):
    io.write_csv(butler.weight_table(diagonal), tmp_path / "weights.csv")
    titles = (tmp_path / "weights.csv").read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    columns = dict(zip(titles, np.loadtxt(tmp_path / "weights.csv", delimiter=",", skiprows=1).T, strict=True))
    ports = 10 ** (columns["port_amplitude_db [dB]"] / 20) * np.exp(1j * np.radians(columns["port_phase [deg]"]))
    built = (ports * arrays.chebyshev(7, -40).values) @ np.fft.ifft(coupled.values, axis=0)[np.arange(-3, 4)]
    beam = butler.beam(coupled, diagonal, sidelobe_db=-40).values
    np.testing.assert_allclose(built / built[180], beam / beam[180], atol=1e-9)


def test_each_method_has_its_table(full, tmp_path):
    circulant = butler.weight_table(butler.paper_calibration("circulant"))
    np.testing.assert_allclose(circulant.amplitude[:3], [1, 0.2417, 0.1918])
    assert circulant.phase[1] == pytest.approx(np.degrees(-0.9337))
    io.write_csv(butler.weight_table(full), tmp_path / "matrix.csv")
    rows = np.loadtxt(tmp_path / "matrix.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[:, 2] * np.exp(1j * np.radians(rows[:, 4])), full.correction.values.ravel())
    assert butler.weight_table(butler.weights(full, sidelobe_db=-30)).phase.dims == ("element",)


def test_a_sector_or_a_dead_element_warns(coupled, full):
    with pytest.warns(ArraylabWarning, match="only part of the circle"):
        butler.beam(coupled.sel(phi=slice(-60, 60)), full, sidelobe_db=-30)
    with pytest.warns(ArraylabWarning, match="dead element"):
        butler.beam(coupled.where(coupled.element != 1, 0), full, sidelobe_db=-30)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give one of"),
        ({"sidelobe_db": 30}, "negative"),
        ({"first_null": 20}, "out of reach"),
        ({"taper": [1, 2]}, "7 values"),
        ({"sidelobe_db": -30, "nulls": np.arange(8) * 40}, "7 at most"),
    ],
)
def test_bad_beams_are_refused(coupled, full, options, words):
    with pytest.raises(InputError, match=words):
        butler.beam(coupled, full, **options)


def test_a_calibration_for_another_array_is_refused(full):
    with pytest.raises(InputError, match="for 8 elements"):
        butler.beam(uncoupled(6), full, sidelobe_db=-30)
