import math

import numpy as np
import pytest
import turntable_scenes as scenes
from scipy import special
from scipy.constants import c

from arraylab import turntable

PLACE = {"offset": 0.6, "offset_angle": 25}
CLEAN = {"reflection_db": None, "noise_db": None}
PHI = np.arange(360)


def test_translation_undoes_phase_and_amplitude_at_a_finite_range():
    s21, truth = scenes.cut(pattern="dipole", **CLEAN)
    np.testing.assert_allclose(turntable.translate(s21, distance=3.6, **PLACE), truth, atol=1e-13)
    flat, _ = scenes.cut(pattern="dipole", spreading=False, **CLEAN)
    np.testing.assert_allclose(turntable.translate(flat, distance=3.6, spreading=False, **PLACE), truth, atol=1e-13)


@pytest.mark.parametrize("phi", [PHI, np.arange(180, -181, -2), np.delete(PHI, [3, 77, 78])])
def test_the_modes_of_an_offset_point_are_bessel_functions(phi):
    s21, _ = scenes.cut(0.05, 40, phi=phi, frequency=20e9, distance=math.inf, delay=0, **CLEAN)
    modes = turntable.mode_coefficients(s21.squeeze())
    m = modes["mode"].values
    expected = 1e-3 * 1j**m * special.jv(m, 2 * np.pi * 20e9 / c * 0.05) * np.exp(1j * m * np.radians(40))
    np.testing.assert_allclose(modes, expected, atol=1e-12)
