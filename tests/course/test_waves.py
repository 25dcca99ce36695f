import numpy as np
import pytest

from arraylab import widgets
from arraylab.course import waves


def test_a_line_has_the_pattern_of_the_closed_form():
    level = waves.sources(8, 0.7, steer=20).level_db
    phase = np.pi * 0.7 * (np.sin(np.radians(level.angle)) - np.sin(np.radians(20))) + 1e-12
    np.testing.assert_allclose(10 ** (level / 20), abs(np.sin(8 * phase) / (8 * np.sin(phase))), atol=1e-6)


def test_a_full_bend_gives_a_ring_whose_circumference_is_the_length_of_the_line():
    ring = waves.sources(16, 0.4, bend=360)
    np.testing.assert_allclose(np.hypot(ring.source_x, ring.source_y), 16 * 0.4 / (2 * np.pi))


def test_the_phasors_add_up_to_the_pattern_and_the_waves_run_toward_the_beam():
    array = waves.sources(6, 0.5, steer=30, sidelobe_db=-30, bend=90)
    assert 20 * np.log10(abs(waves.phasors(array, -12).sum())) == pytest.approx(array.level_db.sel(angle=-12))
    field = abs(waves.snapshot(array)).sel(y=slice(6, 8))
    assert field.sel(x=slice(3, 5)).max() > 5 * field.sel(x=slice(-5, -3)).max()


def test_a_click_in_the_waves_looks_that_way():
    explorer = widgets.waves()
    explorer.click(-4, 4, on="Waves")
    assert explorer.values["look"] == -45
    explorer.reset("5 Grating lobe")
    assert explorer.tiles["Length of the sum"] == "1.00"
    explorer.close()
