import numpy as np
import pytest
import xarray as xr

from arraylab import arrays, plot, widgets


def data_of(figure, name):
    return next(part for part in figure.renderers if str(part.name).endswith(name)).data_source.data


def test_frequencies_are_drawn_in_the_unit_that_the_axis_names():
    figure = plot.auto(xr.DataArray([1.0, 2.0], {"frequency": [400e6, 900e6]}, name="level"))
    assert figure.xaxis.axis_label == "Frequency (MHz)"
    assert data_of(figure, "level")["x"].tolist() == [400, 900]


def test_an_image_puts_each_value_at_its_coordinates_whatever_their_order():
    data = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"x": [10, 0], "y": [0, 1, 2]})
    source = data_of(plot.image(data, x="x", y="y"), "image")
    assert source["image"][0].tolist() == [[4, 1], [5, 2], [6, 3]]
    assert [source[key][0] for key in ("x", "dw", "y", "dh")] == [-5, 20, -0.5, 3]


def test_polar_axes_run_anticlockwise_from_the_right():
    level = xr.DataArray([0.0, -20.0, -90.0], {"phi": [0, 90, 135]})
    source = data_of(plot.polar([plot.line("cut", level)], limits=(-40, 0)), "cut")
    np.testing.assert_allclose(source["x"] + 1j * source["y"], [1, 0.5j, 0], atol=1e-12)


def test_a_pattern_is_drawn_in_decibels_from_its_peak():
    field = arrays.pattern(arrays.linear(2, 0.15), 1, 1e9, theta=90, phi=[90, np.degrees(np.arccos(0.4997))])
    np.testing.assert_allclose(data_of(plot.pattern(field), "Pattern")["y"], [0, -3.01], atol=0.01)


def test_names_along_an_axis_label_its_ticks():
    figure = plot.auto(xr.DataArray([1.0, 2.0], {"method": ["phase", "time"]}))
    assert figure.xaxis.major_label_overrides == {0: "phase", 1: "time"}


def test_users_text_stays_text():
    text = "$$x$$ <script>"
    figure = plot.draw([plot.line(text, [1, 2]), plot.line("other", [2, 1])], title=text)
    assert "$$" not in figure.title.text + figure.legend.items[0].label.value
    table = plot.table(xr.Dataset({text: ("row", [text])}))
    assert "<script>" not in table._repr_html_()
    assert table.rows == [["0", text]]


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(ValueError, match="select with"):
        plot.auto(xr.DataArray(np.ones((9, 9, 9))))
    with pytest.raises(ValueError, match="show takes Bokeh figures"):
        widgets.show(np.ones(3))


def test_a_number_in_a_legend_changes_without_new_models_and_a_colour_changes_at_all():
    def drawn(width, colour, into=None):
        return plot.draw([plot.line(f"HPBW {width}°", [1, 2], colour=colour), plot.line("other", [2, 1])], into=into)

    figure = drawn(9.5, "red")
    models = figure.references()
    assert drawn(10.25, "red", figure).references() == models
    assert [item.label.value for item in figure.legend.items] == ["HPBW 10.25°", "other"]
    assert drawn(10.25, "blue", figure).renderers[0].glyph.line_color == "blue"
