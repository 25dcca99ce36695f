import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c
from scipy.signal import windows

from arraylab import arrays
from arraylab.basics import InputError


def sidelobe_db(taper):
    line = arrays.linear(taper.size, 0.5)
    return float(arrays.sidelobe_level(arrays.pattern(line, taper, c, theta=90, phi=np.arange(0, 180, 0.05))))


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@given(st.integers(1, 400), st.floats(10, 120))
def test_chebyshev_is_scipys(n, depth):
    np.testing.assert_allclose(arrays.chebyshev(n, -depth), windows.chebwin(n, depth), atol=1e-8)


@pytest.mark.parametrize(("n", "null"), [(13, 15), (40, 5), (6, 35)])
def test_the_first_null_lies_where_asked(n, null):
    taper = arrays.chebyshev_by_null(n, null, spacing=0.5, frequency=c)
    field = arrays.pattern(arrays.linear(n, 0.5), taper, c, theta=np.linspace(0, null, 50), phi=0).real
    assert field[-1] == pytest.approx(0, abs=1e-10)
    assert (field[:-1] > 0).all()
    assert sidelobe_db(taper) == pytest.approx(taper.sidelobe_db, abs=0.01)


@pytest.mark.parametrize("level", [-20, -30, -45])
def test_taylor_reaches_its_level(level):
    assert level - 1 < sidelobe_db(arrays.taylor(64, level)) < level + 0.2


@pytest.mark.parametrize(("name", "level"), [("uniform", -13.26), ("hann", -31.47), ("blackman", -58.11)])
def test_windows_have_their_textbook_sidelobes(name, level):
    assert sidelobe_db(arrays.window(101, name)) == pytest.approx(level, abs=0.02)


def test_a_separable_taper_sets_each_plane():
    taper = arrays.separable(arrays.chebyshev(9, -20), arrays.chebyshev(12, -40))
    field = arrays.pattern(arrays.rectangular(9, 12, 0.5, 0.5), taper, c, theta=np.arange(-90, 90, 0.2), phi=[0, 90])
    np.testing.assert_allclose(arrays.sidelobe_level(field, along="theta"), [-20, -40], atol=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: arrays.chebyshev(8, 30), "must be negative"),
        (lambda: arrays.chebyshev_by_null(13, 1, spacing=0.5, frequency=c), "must lie between"),
        (lambda: arrays.window(8, "kaiser"), "parameters"),
        (lambda: arrays.window(2, "hann"), "zero at all"),
        (lambda: arrays.separable(np.eye(2), [1]), "one row"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
