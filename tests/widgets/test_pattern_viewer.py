import numpy as np
import pytest
import xarray as xr

from arraylab import io, widgets
from arraylab.basics import InputError

PHI = np.arange(0, 360, 3)


def cardioids(count=9):
    """Cuts whose beam narrows with frequency: (1 + cos φ)ⁿ at n GHz."""
    order = xr.DataArray(np.arange(1, count + 1), {"frequency": 1e9 * np.arange(1, count + 1)})
    return (1 + np.cos(np.radians(xr.DataArray(PHI, {"phi": PHI})))) ** order


def every_tab(viewer):
    for tab in viewer._panel.tabs.options:
        viewer.tab = tab
        assert viewer.error is None, tab
    return list(viewer._panel.tabs.options)


def test_the_frequency_slider_picks_the_cut_and_its_figures():
    viewer = widgets.viewer(cardioids())
    viewer.set(frequency=2.01)
    width = 2 * np.degrees(np.arccos(2 * 0.5**0.25 - 1))
    assert viewer.result.beamwidth == pytest.approx(width, abs=0.05)
    assert viewer.tiles["HPBW"] == f"{width:.1f}°"
    (marks,) = (part for part in viewer.figures[0].renderers if "half power" in str(part.name))
    assert marks.data_source.data["angle"] == pytest.approx([-width / 2, width / 2], abs=0.05)
    names = {"pattern": cardioids()}
    exec(viewer.code, names)
    xr.testing.assert_identical(names["result"], viewer.result)
    with pytest.raises(InputError, match="frequency must be at most"):
        viewer.set(frequency=2e9)


@pytest.mark.slow
def test_a_second_file_lies_over_the_first_and_a_bad_one_is_named(tmp_path):
    io.save(cardioids(3).roll(phi=4), tmp_path / "turned.nc")
    viewer = widgets.viewer(cardioids(), tmp_path / "turned.nc")
    viewer.set(frequency=3)
    assert every_tab(viewer) == ["Polar", "Cartesian", "Map", "Band", "Comparison"]
    assert viewer.figures[0].legend.items[1].label.value == "Second, turned by −12.0°"
    viewer.set(second=tmp_path / "missing.cut")
    assert "missing.cut" in viewer.error
    viewer.set(second="")
    assert (viewer.error, viewer.tab) == (None, "Polar")
    with pytest.raises(InputError, match=r"missing\.cut"):
        widgets.viewer(tmp_path / "missing.cut")


@pytest.mark.slow
def test_every_kind_of_file_opens_in_every_tab(shared_data):
    viewer = widgets.viewer()
    assert every_tab(viewer) == ["Polar", "Cartesian", "u-v", "3-D", "Band"]
    names = (
        "Dip0sector.ffe helix-small.nout *polar_linear_farfield.cut hertzian_xy*.sph Patch4_HCO.mat ff_2450_satenv.txt"
    )
    for name in names.split():
        viewer.set(path=next(shared_data.glob(f"*/*/{name}")))
        assert viewer.error is None, name
        every_tab(viewer)
        viewer.tab = "Cartesian"
        for _, plane in viewer.controls["plane"].options[-2:]:
            viewer.set(plane=plane)
            assert viewer.error is None, (name, plane)
    assert viewer.tiles["Directivity"] == "2.67 dBi"  # as SatEnv gives it
    viewer.tab = "3-D"
    assert viewer.export("PDF")[0] == "ff_2450_satenv-pattern-at-2p45-ghz.pdf"
    assert viewer.export("Plotted data")[1].decode("utf-8-sig").startswith("θ (°),φ (°),")
