"""The chamber's explorer, and its form from files on disk to the downloads."""

import numpy as np
import pytest
from forms import run

from arraylab import chamber, io, widgets

pytestmark = pytest.mark.slow


def test_chamber(form_of, tmp_path):
    scene = {"z": np.linspace(1.2, 1.5, 7), "frequency": np.linspace(1e9, 2e9, 61)}
    io.write_sweeps(chamber.simulate(n=48, **scene), tmp_path / "scan", "az{phi}_h{z}.s2p", units={"z": "mm"})
    facts = {"pattern": "az{phi}_h{z}.s2p", "units": "z=mm", "radius": "0,5", "transmitter": "3, 0.4, 1.3"}
    paths = run(form_of("chamber"), tmp_path, path=tmp_path / "scan", **facts)
    np.testing.assert_allclose(paths.y, chamber.true_paths(**scene).y, atol=0.1)


@pytest.fixture(scope="module")
def explorer():
    made = widgets.chamber()
    yield made
    made.close()


def test_a_dragged_reflector_is_found_in_spite_of_horn_and_lean(explorer):
    explorer.set(probe="Horn", fault="Mast leans 1°")
    explorer.drag(0.5, -2.0)
    explorer.wait()
    paths = explorer.results["paths"]
    assert np.linalg.norm(np.column_stack([paths.x, paths.y, paths.z]) - [0.5, -2, 2.25], axis=1).min() < 0.06
    assert "cm off" in explorer.tiles["Reflector"]


@pytest.mark.parametrize(("preset", "level", "width"), [("Paper, 1 GHz", -38.6, 16.6), ("Paper, 6 GHz", -20.1, 3.0)])
def test_the_paper_s_presets_give_the_paper_s_rows(explorer, preset, level, width):
    explorer.reset(preset)
    result = explorer.wait()
    assert (result.mean_sidelobe_db, result.beamwidth) == pytest.approx((level, width), abs=0.3)
