import pytest

from arraylab import chamber, plot


def data_of(figure, name):
    return next(part for part in figure.renderers if str(part.name).endswith(name)).data_source.data


@pytest.mark.parametrize(("view", "axis"), [("top", "y"), ("side", "z")])
def test_the_room_plan_marks_the_bounce_points(view, axis):
    paths = chamber.true_paths()
    figure = plot.chamber.room_plan(paths, view=view)
    assert data_of(figure, "Reflections found")["y"].tolist() == paths[axis].values[1:].tolist()
    assert figure.yaxis.axis_label == f"{axis} (m)"


def test_a_scan_without_reflections_can_be_drawn():
    paths = chamber.true_paths(room=None, scatterers=())
    assert data_of(plot.chamber.room_plan(paths), "Reflections found")["x"].size == 0
    assert not plot.chamber.spectra(paths).renderers
