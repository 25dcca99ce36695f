import numpy as np
import pytest
from butler_nec import FREQUENCY, RADIUS

from arraylab import butler


@pytest.mark.parametrize(("bits", "step_db", "plain_db", "best_db"), [(6, 0.5, -27.4, -29.5), (4, 1, -20.0, -23.5)])
@pytest.mark.slow
def test_the_search_beats_rounding_behind_the_butler_matrix(lab_ring, bits, step_db, plain_db, best_db):
    nec, _ = lab_ring()
    diagonal = butler.calibrate(nec, radius=RADIUS, frequency=FREQUENCY, method="diagonal")
    options = {"sidelobe_db": -40, "bits": bits, "step_db": step_db, "progress": False}
    plain, best = (butler.stepped_weights(nec, diagonal, **options, search=search) for search in (False, True))
    assert butler.steering_study(nec, plain.weights).worst_sidelobe_db == pytest.approx(plain_db, abs=0.3)
    study = butler.steering_study(nec, best.weights)
    assert study.worst_sidelobe_db < best_db
    assert abs(study.pointing_error).max() < 3.5
    assert not (best.phase % (360 / 2**bits)).any()
    assert not (best.attenuation_db % step_db).any()
    ports = 10 ** (-best.attenuation_db / 20) * np.exp(1j * np.radians(best.phase))
    np.testing.assert_allclose(ports.values @ butler.ideal_matrix(8).values, best.weights, atol=1e-8)


def test_fine_steps_behind_a_full_matrix_give_its_exact_weights(coupled, full):
    beam = {"sidelobe_db": -30, "steer": [10]}
    ratio = butler.stepped_weights(coupled, full, **beam, bits=24, search=False).weights / butler.weights(full, **beam)
    np.testing.assert_allclose(ratio, ratio[0, 0].item(), rtol=1e-5)
