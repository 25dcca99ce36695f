import pytest

from arraylab import chamber, plot
from arraylab.basics import InputError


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
    assert len(plot.chamber.reflectivity(chamber.reflectivity(paths)).renderers) == 1


def test_reflectivity_falls_as_paths_are_absorbed():
    zone = chamber.reflectivity(chamber.true_paths(), keep=[1])
    figure = plot.chamber.reflectivity(zone)
    assert data_of(figure, "and without path 3")["y"] == pytest.approx(zone.cumulative_db.values[1])


@pytest.mark.parametrize("name", ["beam", "modes", "sidelobes", "arrivals", "room_plan", "spectra", "reflectivity"])
def test_a_wrong_result_names_the_call_to_make(name):
    with pytest.raises(InputError, match=r"result of chamber\."):
        getattr(plot.chamber, name)(chamber.decimation(1e9))
