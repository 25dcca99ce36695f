"""The imaging form, from files on disk to the three downloads."""

import numpy as np
import pytest
from forms import run
from imaging_scenes import grid, planar

from arraylab import arrays, imaging, io, widgets

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("radius", [0.4, np.inf])
def test_imaging(form_of, tmp_path, radius):
    array = arrays.rectangular(4, 3, 0.023, 0.023)
    weights = np.linspace(0.5, 1, 12)
    (tmp_path / "job").mkdir()
    io.write_csv(array.assign(amplitude=("element", weights)), tmp_path / "job/array.csv")
    weights[7] = 0
    io.write_field(imaging.simulate(array, weights, 9.4e9, radius=radius, noise_db=-80), tmp_path / "job/array.cut")
    io.write_field(imaging.simulate_element(9.4e9, radius=np.inf), tmp_path / "job/element.cut")
    files = {"scan": "array.cut", "element_file": "element.cut", "layout": "array.csv"}
    result = run(form_of("imaging"), tmp_path, path=tmp_path / "job", antenna_radius=0.05, **files)
    assert np.flatnonzero(result.faulty).tolist() == [7]


def test_imaging_from_a_grid_and_a_dipole(form_of, tmp_path):
    array, weights = arrays.rectangular(4, 3, 0.023, 0.023), np.where(np.arange(12) == 2, -1, 1)
    io.save(imaging.simulate(array, weights, 9.4e9, element="dipole", noise_db=-80), tmp_path / "scan.nc")
    result = run(
        form_of("imaging"), tmp_path, path=tmp_path / "scan.nc", element="y", counts="4 3", spacing="0.023 0.023"
    )
    assert np.flatnonzero(result.misphased).tolist() == [2]


def test_imaging_from_planar_sweeps_with_no_element_pattern(form_of, tmp_path):
    array, weights = grid(4, 4, 0.7), np.where(np.arange(16) == 6, 0.5, 1)
    scan = planar(array.assign(x=array.x + 0.002), weights, count=25)
    io.write_csv(scan.e_y.drop_vars("z").expand_dims("frequency").to_dataset(name="s21"), tmp_path / "scan.csv")
    boxes = {"source": "planar", "distance": scan.z.item(), "probe": "y", "counts": "4 4", "spacing": "0.021 0.021"}
    result = run(form := form_of("imaging"), tmp_path, path=tmp_path / "scan.csv", **boxes)
    assert np.flatnonzero(result.faulty).tolist() == [6]
    assert "find_faults" in form.code


def test_the_explorer_breaks_what_is_clicked_and_fits_a_tilted_mount():
    explorer = widgets.imaging()
    explorer.click(2.2, 5.9)
    assert np.abs(explorer.wait().truth.values).argmin() == 1 * 7 + 5
    explorer.click(21, 21)
    assert explorer.results["array"].faulty[0] == 48
    explorer.reset("Tilted")
    explorer.tab = "Fitting the mount"
    explorer.wait()
    trusted, fitted = (int(each.title.text.split()[-2]) for each in explorer.figures)
    assert fitted == 3 < 20 < trusted
    explorer.close()


def test_the_broken_element_stays_on_the_array():
    explorer = widgets.imaging()
    assert explorer.controls["column"].max == 7
    explorer.set(column=9, n=9)
    with pytest.raises(ValueError, match="row must be at most"):
        explorer.set(n=5, row=6)
    assert (explorer.values["n"], explorer.values["column"], explorer.error) == (9, 9, None)
    explorer.close()
