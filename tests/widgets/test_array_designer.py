import numpy as np
import pytest
import xarray as xr

from arraylab import arrays, widgets
from arraylab.basics import InputError


@pytest.fixture(scope="module")
def made():
    design = widgets.designer()
    yield design
    design.close()


@pytest.fixture
def design(made):
    made.reset()
    return made


def test_a_line_has_the_textbook_s_figures(design):
    design.set(geometry="line", element="isotropic", n=16, sidelobe_db=-35.0)
    taper = arrays.chebyshev(16, -35).values
    assert design.results["directivity"] == pytest.approx(10 * np.log10(taper.sum() ** 2 / (taper**2).sum()), abs=0.01)
    assert design.tiles["Sidelobes in the cut"] == design.tiles["Sidelobes anywhere"] == "−35.0 dB"
    design.set(spacing=0.8, theta=30)
    assert design.tiles["Grating lobes"] == "1"
    lobe = design.results["lobes"].squeeze()
    assert np.sin(np.radians(lobe.grating_theta)) * np.cos(np.radians(lobe.grating_phi)) == pytest.approx(
        -0.75, abs=1e-3
    )


def test_a_ring_meets_its_design_level_where_it_is_dragged(design):
    design.reset("Ring")
    design.drag(250.2, -3, on="Polar")
    found = design.results["in_cut"]
    assert (found.peak_phi, found.sidelobe_db) == pytest.approx((-110, -30), abs=0.5)
    assert design.warnings == []


def test_a_click_switches_an_element_off_and_on_and_the_code_repeats_it(design):
    design.set(n=4, rows=3, bits=3, phase_error=5, position_error=1.0)
    design.click(0.075, -0.05)
    assert np.flatnonzero(design.results["weights"].values == 0).tolist() == [9]
    names = {}
    exec(design.code, names)
    xr.testing.assert_allclose(names["result"], design.result)
    design.click(0.07, -0.04)
    assert design.results["weights"].all()


def test_one_s_own_positions():
    own = widgets.designer(arrays.from_positions([0, 0.04, 0.11], [0, 0.05, 0], [0, 0, 0.02]))
    own.set(element="isotropic", theta=20, phi=40)
    assert own.results["lobes"].peak_db == pytest.approx(20 * np.log10(3))
    assert (own.results["lobes"].peak_theta, own.results["lobes"].peak_phi) == pytest.approx((20, 40), abs=0.1)
    with pytest.raises(InputError, match="x, y and z"):
        widgets.designer(xr.Dataset())


@pytest.mark.slow
@pytest.mark.parametrize("geometry", ["grid", "ring"])
def test_the_ends_of_every_control_on_screen_are_valid_and_matter(design, geometry):
    design.set(geometry=geometry, n=8, rows=3)
    first = design.values
    for name in set(first) - {"off", *design._shown.hidden}:
        control, outcomes = design.controls[name], set()
        ends = [value for _, value in control.options] if hasattr(control, "options") else [control.min, control.max]
        for value in [10**end for end in ends] if name == "epsilon" else ends:
            design.set(**first | {name: value})
            assert design.error is None, (name, value)
            outcomes.add(design.code)
        assert len(outcomes) > 1, name
