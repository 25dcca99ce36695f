"""The butler form, from files on disk to the three downloads."""

import numpy as np
import pytest
import xarray as xr
from forms import run

from arraylab import arrays, butler, io, plot, widgets
from arraylab.basics import InputError


@pytest.mark.slow
@pytest.mark.parametrize(("method", "rows"), [("diagonal", 7), ("circulant", 8), ("full", 64)])
def test_butler(form_of, tmp_path, method, rows):
    patterns = butler.simulate(8, 0.02885, 5.2e9).sel(phi=slice(None, None, 10))
    form = form_of("butler")
    table = run(form, tmp_path, **write(patterns, tmp_path / "ring", "el{element}_az{phi}.s2p"), method=method)
    assert table.amplitude.size == rows
    assert form.results["beams"].compensated_sidelobe_db < -33


def write(patterns, folder, names):
    sweeps = patterns.drop_vars("frequency", errors="ignore").expand_dims(frequency=[5.2e9]).rename("s21")
    io.write_sweeps(sweeps, folder, names)
    return {"path": folder, "pattern": names, "radius": 0.02885}


@pytest.mark.slow
def test_the_form_centres_the_ring_and_recommends_a_method(form_of, tmp_path):
    true = butler.simulate(phi=np.arange(0, 360, 10))
    files = write(true * np.exp(1.09j * np.sin(np.radians(true.phi))), tmp_path / "ring", "el{element}_az{phi}.s2p")
    form = form_of("butler")
    run(form, tmp_path, **files, method="full", phase_repeatability=3)
    assert form.results["patterns"].centre_y == pytest.approx(0.01, abs=1e-5)
    assert butler.steering_study(true, form.results["calibration"], sidelobe_db=-40).worst_sidelobe_db < -29.5
    assert form.results["choice"].recommended == "diagonal"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["one", "scattering"])
def test_one_element_or_the_s_matrix_will_do(form_of, tmp_path, source):
    true = butler.simulate(phi=np.arange(0, 360, 10))
    if source == "one":
        cut = true.sel(element=0, drop=True) * np.exp(0.218j * np.cos(np.radians(true.phi)))
        values = write(cut, tmp_path / "ring", "az{phi}.s2p") | {"n": 8, "offset": "0.002, 0"}
    else:
        matrix = butler.scattering(arrays.circular(8, 0.02885), [5.1e9, 5.2e9])
        sweep = xr.Dataset({f"s{i + 1}{j + 1}": matrix[:, i, j].reset_coords(drop=True) for i, j in np.ndindex(8, 8)})
        io.write_touchstone(sweep, tmp_path / "ring.s8p")
        values = {"path": tmp_path / "ring.s8p", "radius": 0.02885, "frequency": 5.2}
    form = form_of("butler")
    run(form, tmp_path, **values, source=source)
    assert butler.steering_study(true, form.results["calibration"], sidelobe_db=-40).worst_sidelobe_db < -28


@pytest.mark.parametrize("name", ["beams", "steering", "compensation", "residual", "achieved", "yields", "directions"])
def test_a_figure_names_the_call_that_it_needs(name):
    with pytest.raises(InputError, match="takes the result of butler"):
        getattr(plot.butler, name)(xr.Dataset())


@pytest.fixture
def explorer():
    made = widgets.butler()
    yield made
    made.close()


def test_each_fault_spoils_the_beam_and_its_cure_restores_it(explorer):
    def worst(**values):
        explorer.set(**values)
        return explorer.results["steering"].worst_sidelobe_db

    assert worst(mounting="off") > -25
    assert "butler.centre" in explorer.warnings[0]
    assert worst(mounting="centred") < -29.5
    assert not explorer.warnings
    assert worst(recabled=True) > -27 > -29.5 > worst(method="diagonal")


def test_dragging_in_the_drawing_steers_the_beam(explorer):
    explorer.drag(-20, 20)
    assert explorer.result.compensated_db.idxmax() == pytest.approx(135, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "radius"), [(4, 0.012), (4, 0.08), (20, 0.012), (20, 0.08)])
def test_the_corners_of_the_controls_are_valid(explorer, n, radius):
    explorer.set(n=n, radius=radius, position_error=1.0, own=True, mounting="centred", recabled=True, sidelobe_db=-60)
    assert explorer.error is None
