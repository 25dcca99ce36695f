import numpy as np
import pytest

from arraylab import arrays, butler
from arraylab.basics import InputError


@pytest.mark.parametrize("n", [2, 4, 8, 32])
def test_a_perfect_network_is_the_dft_up_to_port_order_and_fixed_phases(n):
    network = butler.hybrid_network(n)
    expected = np.fft.ifft(np.eye(n), norm="ortho")[network.mode.values]
    np.testing.assert_allclose(
        network, expected * np.exp(1j * np.radians(network.fixed_phase.values))[:, None], atol=1e-12
    )
    np.testing.assert_allclose(
        butler.ideal_matrix(n, terminated=False).sel(mode=network.mode.values), expected, atol=1e-12
    )


def test_only_an_even_matrix_has_a_terminated_port():
    assert [butler.ideal_matrix(n).sizes["mode"] for n in (7, 8)] == [7, 7]
    np.testing.assert_allclose(
        butler.ideal_matrix(8) @ butler.ideal_matrix(8).element.copy(data=[1, -1] * 4), 0, atol=1e-12
    )


def test_phase_errors_keep_the_network_lossless_and_add_up_by_stage():
    perfect = butler.hybrid_network(8).values
    built = [butler.hybrid_network(8, phase_error=2, seed=seed).values for seed in range(100)]
    np.testing.assert_allclose(built[0] @ built[0].conj().T, np.eye(8), atol=1e-12)
    # Of three stages, a path meets half the shifters and crosses half the hybrids.
    assert np.angle(built / perfect, deg=True).std() == pytest.approx(2 * np.sqrt(3), rel=0.08)


@pytest.mark.parametrize("kind", ["full", "diagonal"])
def test_a_real_network_raises_the_sidelobes(coupled, kind, request):
    calibration = request.getfixturevalue(kind)
    np.testing.assert_allclose(
        butler.with_network(calibration, butler.hybrid_network(8)).matrix, calibration.matrix, atol=1e-12
    )
    built = butler.with_network(calibration, butler.hybrid_network(8, amplitude_error_db=0.5, phase_error=5, seed=3))
    level = butler.steering_study(coupled, built, sidelobe_db=-40, steer=0).worst_sidelobe_db
    errors = {"network_error_db": 0.5, "network_phase_error": 5}
    study = butler.tolerance_study(coupled, calibration, sidelobe_db=-40, steer=0, trials=1, seed=3, **errors)
    assert level > -30
    assert study.median_sidelobe_db == pytest.approx(level.item(), abs=0.05)


def test_hybrids_need_a_power_of_two():
    with pytest.raises(InputError, match="power of two"):
        butler.hybrid_network(6)


@pytest.mark.parametrize("n", [4, 8, 16])
def test_the_beams_of_a_line_point_and_cross_where_they_are_said_to(n):
    beams, theta = butler.linear_beams(n, 0.16, 1e9), np.arange(-90, 90, 0.05)
    fields = abs(arrays.pattern(arrays.linear(n, 0.16), beams.weights, 1e9, theta=theta, phi=0))
    np.testing.assert_allclose(beams.weights.values @ beams.weights.values.conj().T, np.eye(n), atol=1e-12)
    np.testing.assert_allclose(fields.idxmax("theta")[1:-1], beams.beam_angle[1:-1], atol=0.03)
    envelope = fields.max("beam").sel(theta=slice(*beams.beam_angle.values[[0, -1]]))
    assert 20 * np.log10(envelope.min() / envelope.max()) == pytest.approx(beams.crossover_db.item(), abs=0.02)
