"""What every topic's explorer promises."""

import pkgutil
import warnings

import pytest
import xarray as xr

from arraylab import io, plot, widgets
from arraylab.widgets import topics

NAMES = [module.name for module in pkgutil.iter_modules(topics.__path__) if module.name != "open_files"]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=NAMES)
def made(request):
    explorer = getattr(widgets, request.param)()
    yield explorer
    explorer.close()


@pytest.fixture
def explorer(made):
    made.reset()
    return made


def test_it_opens_clean_with_labelled_axes_and_explained_controls(explorer):
    explorer.wait(120)
    assert (explorer.error, explorer.warnings) == (None, [])
    assert explorer.summary or explorer.tiles
    assert all(control.explanation for control in explorer.controls.values())
    first = explorer.tab
    for tab in [*explorer._panel.tabs.options[1:], first]:
        explorer.tab = tab
        assert explorer.error is None, tab
        for figure in explorer.figures:
            assert figure.title.text
            assert figure.xaxis.axis_label
            assert figure.yaxis.axis_label or figure.name in ("polar", "surface")
    assert plot.to_matplotlib([*filter(None, [explorer.setup]), *explorer.figures]).axes


def test_the_code_shown_gives_the_result_shown(explorer):
    result, names = explorer.wait(120), {}
    exec(explorer.code, names)
    xr.testing.assert_allclose(names["result"], result)


def test_the_result_can_be_saved(explorer, tmp_path):
    result = explorer.wait(120)
    io.save(result, tmp_path / "result.nc")
    xr.testing.assert_equal(io.load(tmp_path / "result.nc"), result)


def test_every_preset_works(explorer):
    assert explorer.presets
    for name in explorer.presets:
        explorer.reset(name)
        assert explorer.error is None, name
        for key, control in explorer.controls.items():
            if hasattr(control, "step") and not hasattr(control, "base"):
                steps = (control.value - control.min) / control.step
                assert steps == pytest.approx(round(steps), abs=1e-6), f"a browser would move {key} to its nearest step"


def settings(control):
    if hasattr(control, "options"):
        return [value for _, value in control.options]
    if hasattr(control, "base"):
        return [control.base**control.min, control.base**control.max]
    return [control.min, control.max] if hasattr(control, "min") else [True, False]


def test_each_control_matters_and_its_ends_give_a_result_or_our_own_error(explorer):
    first, hidden = explorer.values, explorer._shown.hidden
    for name, control in explorer.controls.items():
        if name in hidden:
            continue
        outcomes = set()
        explorer.set(**first)  # One control may set the range of another.
        for value in settings(control):
            with warnings.catch_warnings(action="error"):
                explorer.set(**first | {name: value})
                if not hasattr(control, "min"):  # A menu may matter only to the full result.
                    explorer.wait(120)
            assert not (explorer.error or "").split(":")[0].endswith("Error"), (name, value, explorer.error)
            assert not [text for text in explorer.warnings if "encountered in" in text], (name, value)
            outcomes.add(explorer.error or explorer.code)
        assert len(outcomes) > 1, name


@pytest.mark.parametrize(("topic", "name", "dim"), [("chamber", "beams", "phi"), ("turntable", "costs", "offset")])
def test_a_result_that_only_a_closed_tab_needs_is_computed_on_request(topic, name, dim):
    explorer = getattr(widgets, topic)()
    assert name not in explorer.results
    assert dim in explorer.results[name].dims
    explorer.close()
