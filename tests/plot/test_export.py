"""Figures as files."""

import re

import numpy as np
import pytest
import xarray as xr
from IPython.core.formatters import DisplayFormatter
from PIL import Image

from arraylab import plot, widgets
from arraylab.basics import InputError

GAIN = xr.DataArray([5.0, 6.0, 4.0], {"frequency": [1e9, 2e9, 3e9]}, attrs={"long_name": "Gain", "units": "dBi"})


def curves(**options):
    return plot.draw([plot.line(name, GAIN + step) for step, name in enumerate("abc")], **options)


@pytest.mark.slow
def test_each_format_is_written_at_the_width_of_a_column(tmp_path):
    figure = curves(title="$x^$ 50% <b>")  # which is not valid as mathematics
    pdf, svg, png, html = (plot.save(figure, tmp_path / f"new/a.{end}") for end in ("pdf", "SVG", "png", "html"))
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf.read_bytes())
    assert b"/FontFile2" in pdf.read_bytes()
    assert b"/Type3" not in pdf.read_bytes()
    assert 'width="252pt"' in svg.read_text(encoding="utf-8")
    with Image.open(png) as picture:
        assert picture.width == 2100
    page = html.read_text(encoding="utf-8")
    assert "<h1>$x^$ 50% &lt;b&gt;</h1>" in page
    assert "<script src" not in page
    view = widgets.show(figure)  # Saving leaves the figure free for a view, and a view's figure can be saved.
    plot.save(view, html, overwrite=True)
    assert figure.document is view.document


def test_the_redrawn_figure_holds_the_same_numbers_and_labels():
    figure = curves(title="Horn", y_limits=(0, 9), log_x=True)
    figure.yaxis.axis_label = "My own label"
    (axes,) = plot.to_matplotlib(figure).axes
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == ("Horn", "Frequency (GHz)", "My own label")
    assert (axes.get_ylim(), axes.get_xscale()) == ((0, 9), "log")
    assert axes.lines[1].get_xydata().tolist() == [[1, 6], [2, 7], [3, 5]]
    assert [entry.get_text() for entry in axes.get_legend().get_texts()] == ["a", "b", "c"]


@pytest.mark.parametrize(("grey", "count"), [(True, 3), (False, 1)])
def test_curves_differ_in_grey(grey, count):
    (axes,) = plot.to_matplotlib(curves(), grey=grey).axes
    assert len({str(line._unscaled_dash_pattern) for line in axes.lines}) == count


def test_polar_axes_are_real_ones():
    level = xr.DataArray([0.0, -20.0, -90.0], {"theta": [0, 90, 135]})
    (axes,) = plot.to_matplotlib(plot.polar([plot.line("cut", level)], limits=(-40, 0), zero="top")).axes
    assert (axes.name, axes.get_ylim(), axes.get_theta_direction()) == ("polar", (-40, 0), -1)
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[0, 0], [np.pi / 2, -20], [0.75 * np.pi, -40]])


def test_an_image_keeps_its_place_and_its_scale():
    data = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"theta": [0, 10], "phi": [0, 1, 2]}, name="Level")
    (axes,) = plot.to_matplotlib(plot.image(data, downward=True, limits=(0, 8), smooth=True)).axes
    (image,) = axes.images
    assert image.get_array().tolist() == data.values.tolist()
    assert (list(image.get_extent()), image.get_clim(), axes.get_ylim()) == ([-0.5, 2.5, -5, 15], (0, 8), (15, -5))
    assert image.get_interpolation() == "bilinear"
    assert axes.child_axes[0].get_ylabel() == "Level"


def test_mistakes_are_named_and_no_file_is_replaced(tmp_path):
    (tmp_path / "mine.svg").write_text("mine")
    for figure, name, cause in [
        (curves(), "mine.svg", "overwrite=True"),
        (curves(), "a.jpg", "use .pdf"),
        (GAIN, "a.pdf", "draw it first"),
        ([], "a.pdf", "no figure"),
    ]:
        with pytest.raises(InputError, match=cause):
            plot.save(figure, tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_view_of_noise_still_fits_its_picture_in_150_kb(monkeypatch):
    noise = xr.DataArray(np.random.default_rng(0).normal(size=(300, 300)))
    outputs = []
    monkeypatch.setattr("arraylab.widgets.view.display", lambda data, raw: outputs.append(data))
    widgets.show(*(plot.image(noise) for _ in range(4)))._ipython_display_()
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(outputs[0])
    assert 30_000 < len(str(outputs)) < 150_000


def test_a_glyph_that_cannot_be_redrawn_is_named_and_spoils_no_view():
    figure = curves()
    figure.wedge(0, 0, 1, 0, 1)
    with pytest.raises(InputError, match="Wedge"):
        plot.to_matplotlib(figure)
    assert "image/png" not in widgets.show(figure)._repr_mimebundle_()


def test_a_bare_figure_shows_as_a_picture_in_a_notebook():
    shown, _ = DisplayFormatter().format(curves())
    assert set(shown) == {"text/plain", "image/png"}
