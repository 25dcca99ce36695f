import numpy as np
import pytest
import turntable_scenes as scenes

from arraylab import plot, turntable
from arraylab.basics.reporting import InputError

SETUP = {"distance": 3.6, "antenna_radius": 0.01}
FEW = np.linspace(18e9, 40e9, 5)


@pytest.mark.parametrize("frequency", [FEW[::-1], 26e9])
@pytest.mark.slow
def test_the_figures_need_no_truth(frequency):
    s21, _ = scenes.cut(frequency=frequency)
    site, filtered, figures = (
        turntable.site_vswr(s21, **SETUP),
        turntable.filter_modes(s21, **SETUP).filtered,
        plot.turntable,
    )
    drawn = {
        "Offset (mm)": figures.offsets(turntable.find_offset(s21, **SETUP)),
        "Offset": figures.offsets(turntable.compare(s21, **SETUP)),
        "Scaled cost": figures.costs(turntable.cost_curves(s21, **SETUP)),
        "Relative level (dB)": figures.patterns(s21, filtered),
        "Relative level": figures.modes(turntable.mode_coefficients(s21), highest=filtered.highest_mode),
        "Site VSWR (dB)": figures.site_vswr(site),
        "Ripple (dB)": figures.ripple(site),
    }
    for words, figure in drawn.items():
        assert figure.yaxis.axis_label.startswith(words)


@pytest.mark.parametrize("zoom", [False, True])
@pytest.mark.parametrize("delay", [12e-9, 0.3e-9])
@pytest.mark.slow
def test_the_gate_is_drawn_around_the_direct_path(zoom, delay):
    s21, _ = scenes.cut(phi=np.arange(0, 360, 2), frequency=np.linspace(8e9, 12e9, 101), delay=delay)
    figure = plot.turntable.response(s21, turntable.clean_pattern(s21, **SETUP), zoom=zoom)
    picture = figure.select_one({"name": "image"}).data_source.data
    values = picture["image"][0]
    peaks = picture["x"][0] + (values.argmax(axis=1) + 0.5) * picture["dw"][0] / values.shape[1]
    start, stop = (part.data_source.data["x"] for part in figure.renderers if "trace" in part.tags)
    assert ((start < peaks) & (peaks < stop)).all()


@pytest.mark.parametrize("name", ["offsets", "costs", "modes", "site_vswr", "ripple"])
def test_a_raw_cut_is_refused_with_the_call_to_make(name):
    with pytest.raises(InputError, match=r"turntable\."):
        getattr(plot.turntable, name)(scenes.cut(frequency=26e9)[0])
