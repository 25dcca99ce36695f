import threading
import warnings

import numpy as np
import pytest
import xarray as xr

from arraylab import io, plot, widgets
from arraylab.basics.reporting import InputError, track, warn
from arraylab.widgets import Call, Explorer, Plan
from arraylab.widgets.files.form import Form, Job


def ramp(slope):
    return xr.DataArray(slope * np.arange(5.0), {"frequency": np.linspace(1e9, 2e9, 5)})


def slope_control():
    return widgets.slider("Slope", 1.0, min=-5.0, max=50.0, step=0.1)


def drag(control, value):
    """Change a control as the browser does."""
    control.set_state({"value": value})


def shown(explorer):
    return explorer._panel.summary.value + explorer._panel.messages.value


@pytest.mark.parametrize(
    "factory", [widgets.radius, widgets.element_count, widgets.sidelobe_level, widgets.epsilon, widgets.position_error]
)
def test_a_control_has_a_unit_and_an_explanation(factory):
    control = factory()
    assert control.unit in control.description
    assert 10 < len(control.explanation) < 70
    assert factory() is not control


def test_a_value_beyond_the_range_is_refused_not_clipped():
    with pytest.raises(ValueError, match="Radius must be at least"):
        widgets.radius(-1.0)
    explorer = widgets.explore(ramp, slope=slope_control())
    with pytest.raises(ValueError, match="slope must be at most 50"):
        explorer.set(slope=60)


def test_the_plot_is_updated_in_place():
    explorer = widgets.explore(ramp, slope=slope_control())
    (figure,) = explorer.figures
    models = figure.references()
    explorer.controls["slope"].value = 3.0
    assert explorer.figures == [figure]
    assert figure.references() == models
    assert figure.renderers[0].data_source.data["y"].tolist() == [0, 3, 6, 9, 12]
    assert explorer.code.count("ramp(slope=3.0)") == 1


def test_a_drag_drops_the_settings_that_it_passes_through():
    seen, release = [], threading.Event()

    def slow(slope):
        seen.append(slope)
        assert slope == 1.0 or release.wait(30)
        return ramp(slope)

    explorer = widgets.explore(slow, slope=slope_control())
    for value in range(2, 30):
        drag(explorer.controls["slope"], float(value))
    release.set()
    assert explorer.wait(30)[1] == 29
    assert len(seen) <= 3


def test_a_quick_estimate_comes_first_and_stale_refinement_is_abandoned():
    started, moved, finished = threading.Event(), threading.Event(), []

    def heavy(slope):
        for step in track(range(3), "Heavy"):
            if slope == 1.0 and step == 0:
                started.set()
                assert moved.wait(30)
        finished.append(slope)
        return 10 * ramp(slope)

    def plan(slope):
        return [Plan({"result": call}, [Call(plot.auto, call)]) for call in (Call(ramp, slope), Call(heavy, slope))]

    explorer = Explorer({"slope": slope_control()}, plan)
    assert started.wait(30)
    assert explorer.result[1] == 1
    drag(explorer.controls["slope"], 2.0)
    moved.set()
    assert explorer.wait(30)[1] == 20
    assert finished == [2.0]


def test_errors_and_warnings_are_shown_as_text_and_clear_again():
    def touchy(slope):
        if slope < 0:
            raise InputError("<b>slope</b> is negative")
        if slope > 10:
            warn("<i>steep</i>")
            warnings.warn("from a user's code", stacklevel=1)
        return ramp(slope)

    explorer = widgets.explore(touchy, slope=slope_control())
    explorer.set(slope=-1)
    assert explorer.error == "<b>slope</b> is negative"
    assert "&lt;b&gt;slope" in shown(explorer)
    assert explorer.result[1] == 1
    explorer.set(slope=20)
    assert (explorer.error, explorer.warnings) == (None, ["<i>steep</i>", "from a user's code"])
    assert "&lt;i&gt;steep" in shown(explorer)
    explorer.reset()
    assert (explorer.warnings, explorer.values) == ([], {"slope": 1.0})


def test_a_closed_explorer_stops_computing():
    explorer = widgets.explore(ramp, slope=slope_control())
    explorer.close()
    explorer.controls["slope"].value = 2.0
    assert explorer.result[1] == 1


def test_only_the_open_tab_is_computed():
    runs = []

    def doubled(values):
        runs.append(values[1].item())
        return 2 * values

    def plan(slope):
        result = Call(ramp, slope)
        tabs = {"Ramp": Call(plot.auto, result), "Doubled": Call(plot.auto, Call(doubled, result))}
        return Plan({"result": result}, tabs, tiles=lambda results: {"<Top>": f"{results['result'].max():g} m"})

    explorer = Explorer({"slope": slope_control()}, plan)
    explorer.set(slope=2.0)
    assert (explorer.tab, runs, explorer.tiles) == ("Ramp", [], {"<Top>": "8 m"})
    assert "&lt;Top&gt;" in explorer._panel.tiles.value
    explorer.tab = "Doubled"
    explorer.set(slope=3.0)
    assert (explorer.tab, runs) == ("Doubled", [2, 3])
    assert explorer.figures[0].renderers[0].data_source.data["y"][1] == 6
    with pytest.raises(InputError, match="'Ramp', 'Doubled'"):
        explorer.tab = "Other"


def test_an_explorer_exports_what_is_on_screen_and_nothing_after_an_error():
    explorer = widgets.explore(lambda slope: ramp(1 / slope).rename("=level"), slope=slope_control(), title="My ramp")
    explorer.set(slope=0.5)
    name, content = explorer.export("Plotted data")
    assert name == "my-ramp-figure.csv"
    assert content.decode().splitlines()[:3] == [
        "point,Curve,Frequency (GHz),'=level",
        "0,'=level,1.0,0.0",
        "1,'=level,1.25,2.0",
    ]
    assert explorer.export("CSV")[1].decode().splitlines()[2] == "1250000000.0,2.0"
    explorer.set(slope=0.0)
    with pytest.raises(InputError, match="no result"):
        explorer.export("PDF")


def test_a_drag_sets_the_controls_to_their_nearest_steps_and_pinned_curves_stay():
    def plan(slope):
        result = Call(ramp, slope)
        return Plan(
            {"result": result},
            [Call(plot.auto, result)],
            setup=Call(plot.auto, [0, slope]),
            on_drag=lambda x, y, start: {"slope": slope + y - start[1]},
        )

    explorer = Explorer({"slope": slope_control()}, plan)
    explorer.pin()
    explorer.drag(0, 2.53, start=(0, 0.5))
    assert explorer.values == {"slope": 3.0}
    assert explorer.setup.renderers[0].data_source.data["y"].tolist() == [0, 3]
    assert [part.data_source.data["y"][1] for part in explorer.figures[0].renderers] == [3, 1]
    explorer.pin(False)
    assert len(explorer.figures[0].renderers) == 1
    explorer.drag(0, 1e3, start=(0, 0))
    assert explorer.values == {"slope": 50.0}
    with pytest.raises(InputError, match="does not answer a click"):
        explorer.click(0, 0)


def test_a_form_keeps_its_result_across_tabs_but_not_across_settings(tmp_path):
    def plan(source, data, factor):
        scaled = Call(np.multiply, source, factor)
        return Plan({"result": scaled}, {"One": Call(plot.auto, scaled), "Two": Call(plot.auto, source)})

    io.save(ramp(1).rename("level"), tmp_path / "ramp.nc")
    form = Form(Job("ramp", "", {}, None, {"factor": slope_control()}, plan, more=["factor"]))
    form.run(path=tmp_path / "ramp.nc", factor=2.0)
    form.tab = "Two"
    assert form.export("CSV")[1].decode().splitlines()[2].endswith(",2.0")
    form.set(factor=3.0)
    with pytest.raises(InputError, match="no result"):
        form.export("CSV")
