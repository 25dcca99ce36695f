"""The general figures take whatever the readers return."""

import numpy as np
import pytest
import xarray as xr

from arraylab import patterns, plot
from arraylab.basics import InputError
from arraylab.plot.surface import mesh_of

THETA, PHI = np.arange(0, 181, 10), np.arange(0, 360, 15)
SINE = xr.DataArray(np.outer(np.sin(np.radians(THETA)), np.ones(24)), {"theta": THETA, "phi": PHI})
BAND = xr.DataArray([1j, 2j], {"frequency": [1e9, 2e9]})
FIELD = xr.Dataset({"e_theta": SINE * BAND, "e_phi": 0 * SINE * BAND})
CUT = xr.DataArray(1.1 + np.cos(np.radians(PHI)), {"phi": PHI})
KINDS = {
    "field": FIELD,
    "sweeps": xr.Dataset({"s21": CUT * BAND, "s11": CUT * BAND}),
    "levels": (20 * np.log10(CUT)).rename("gain_db").assign_attrs(units="dBi"),
}


def data_of(figure, name):
    return next(part for part in figure.renderers if name in str(part.name)).data_source.data


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("draw", [plot.pattern, plot.polar, plot.cuts, plot.auto, plot.preview])
def test_what_a_reader_returns_is_drawn(draw, kind):
    drawn = [part.data_source.data for part in draw(KINDS[kind]).renderers]
    assert max(np.size(data.get("image", data.get("y", []))) for data in drawn) >= 24


@pytest.mark.parametrize(
    "call",
    [
        lambda: plot.draw(FIELD),
        lambda: plot.image(FIELD),
        lambda: plot.image(FIELD.e_theta),
        lambda: plot.line("a", FIELD),
        lambda: plot.layout(FIELD),
        lambda: plot.pattern("horn.cut"),
        lambda: plot.polar(np.ones(9)),
        lambda: plot.uv(CUT),
        lambda: plot.pattern_3d(CUT),
        lambda: plot.cuts(BAND),
        lambda: plot.cuts(FIELD, frequency=2.0),
        lambda: plot.compare(CUT),
        lambda: plot.summary(FIELD),
        lambda: plot.table([1, 2]),
    ],
)
def test_anything_else_is_refused_in_our_own_words(call):
    with pytest.raises(InputError):
        call()


def test_levels_in_db_are_not_converted_twice():
    np.testing.assert_allclose(
        data_of(plot.pattern(KINDS["levels"]), "Pattern")["y"], 20 * np.log10(CUT / 2.1), atol=1e-9
    )
    assert data_of(plot.cuts(KINDS["levels"]), "HPBW")["y"].max() == pytest.approx(20 * np.log10(2.1))


def test_the_u_v_map_and_the_surface_put_a_beam_where_it_points():
    beam = patterns.rotate(np.cos(np.radians(SINE.theta / 2)) ** 20 + 0 * SINE, about_y=30, about_z=120)
    source = data_of(plot.uv(beam), "image")
    row, column = np.unravel_index(np.nanargmax(source["image"][0]), (241, 241))
    assert (column / 120 - 1, row / 120 - 1) == pytest.approx((-0.25, 0.433), abs=0.01)
    (level,), (theta,), (phi,) = mesh_of(plot.pattern_3d(beam)).data.values()
    row, column = np.unravel_index(level.argmax(), level.shape)
    assert (theta[row], phi[column]) == (30, 120)


def test_the_hover_of_a_polar_plot_reads_angle_and_level_and_the_toolbar_is_outside():
    figure = plot.polar(KINDS["levels"])
    (hover,) = (tool for tool in figure.tools if tool.name == "read-out")
    assert hover.tooltips[1:] == [("Azimuth φ (°)", "@angle{custom}"), ("Gain (dBi)", "@level{custom}")]
    assert hover.renderers
    assert not figure.toolbar_inner


def test_a_summary_is_tabled_a_figure_to_a_row():
    rows = dict(map(tuple, plot.table(patterns.summary(FIELD.isel(frequency=0))).rows))
    assert (rows["Directivity (dBi)"], rows["Half-power beamwidth, H-plane (°)"]) == ("1.76", "360.00")
