import numpy as np
import pytest

from arraylab import butler


@pytest.mark.parametrize(("array", "first", "across"), [(1, 22.0604, 57.7840), (2, 21.9498, 58.0171)])
def test_the_built_arrays_have_the_measured_distances(array, first, across):
    built = butler.paper_array(array)
    places = 1e3 * (built.x + 1j * built.y).values
    assert abs(places[[1, 4]] - places[0]) == pytest.approx(
        [first, across], abs=0.2
    )  # the distances disagree that much
    assert abs(places - 28.85 * np.exp(2j * np.pi * np.arange(8) / 8)).max() < 0.7


def test_a_measured_correction_matrix_is_kept_whole_or_averaged():
    full, diagonal = (butler.paper_calibration(method, array=1) for method in ("full", "diagonal"))
    assert full.correction.values[0, 1] == pytest.approx(0.2404 * np.exp(-0.9822j))
    assert full.correction.values[1, 0] == pytest.approx(0.2240 * np.exp(-1.0880j))
    np.testing.assert_allclose(diagonal.diagonal, full.diagonal)
    assert abs(diagonal.diagonal - butler.paper_calibration().diagonal).max() < 0.35


def test_a_full_correction_matrix_gives_back_its_calibration():
    found = butler.calibrate(butler.simulate(position_error=0.5e-3), radius=0.02885)
    ratio = (butler.from_correction(found.correction, radius=0.02885, frequency=5.2e9).matrix / found.matrix).values
    np.testing.assert_allclose(ratio, ratio[0, 0])


def test_our_model_beside_table_5_3_and_the_measured_arrays():
    table, measured = butler.paper_correlation(), butler.paper_measurements()
    np.testing.assert_allclose(table.correlation, table.paper_correlation, atol=0.025)
    np.testing.assert_allclose(measured.sidelobe_db, measured.paper_sidelobe_db, atol=3.5)
    assert (measured.geometry_sidelobe_db < measured.paper_sidelobe_db).all()
