import numpy as np
import pytest
from scipy import special
from scipy.constants import c

from arraylab import arrays, chamber
from arraylab.arrays.davies import davies_transform


@pytest.mark.parametrize(("n", "element"), [(30, "isotropic"), (64, "cardioid")])
def test_pattern_is_the_plain_sum_over_the_cylinder(n, element):
    theta, phi, k = np.arange(0, 181, 10), np.arange(5, 360, 15), 2 * np.pi * 1e9 / c
    pattern = chamber.cylinder_pattern(
        n, 0.5, 1e9, rows=7, spacing=0.14, theta=theta, phi=phi, steer=35, steer_theta=110, element=element
    )
    matrix = davies_transform(n, 0.5, 1e9, theta=110, element=element)
    modal, line = arrays.chebyshev(matrix.mode.size, -40).values, arrays.chebyshev(7, -40).values
    ring = (modal / modal.sum() * np.exp(-1j * matrix.mode.values * np.radians(35))) @ matrix.values
    z = 0.14 * np.arange(-3, 4)
    weights = np.outer(line / line.sum() * np.exp(-1j * k * z * special.cosdg(110)), ring)
    t, p = theta[:, None, None, None], phi[:, None, None]
    outward = special.sindg(t) * special.cosdg(p - 360 * np.arange(n) / n)
    waves = np.exp(1j * k * (0.5 * outward + z[:, None] * special.cosdg(t)))
    gain = (1 + outward) / 2 if element == "cardioid" else 1
    np.testing.assert_allclose(pattern, (weights * gain * waves).sum(axis=(2, 3)), atol=1e-10)
    assert abs(pattern.sel(theta=110, phi=35)) == pytest.approx(1, abs=1e-3)


def test_one_angle_gives_a_cut_at_the_design_level():
    cut = chamber.cylinder_pattern(64, (0.5, 0.45), 1e9, rows=13, spacing=0.15, theta=90)
    assert cut.dims == ("phi",)
    assert abs(cut).where(abs(cut.phi) > 30).max() == pytest.approx(0.01, rel=0.01)


def test_nulls_are_all_the_sign_changes_of_the_bessel_functions():
    nulls = chamber.bessel_nulls(0.5, 1e9, 6e9)
    assert abs(special.jv(nulls.mode.values, np.pi * nulls.frequency.values / c)).max() < 1e-12
    signs = np.sign(special.jv(np.arange(70)[:, None], np.pi * np.linspace(1e9, 6e9, 200) / c))
    assert nulls.sizes["null"] == np.count_nonzero(np.diff(signs))
    assert (np.diff(nulls.frequency) >= 0).all()
