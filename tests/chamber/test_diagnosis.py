"""What the finder does with odd, poor and wrong scans."""

import re

import chamber_scenes as scenes
import numpy as np
import pytest
import xarray as xr

from arraylab import chamber, io
from arraylab.basics import ArraylabWarning, InputError
from arraylab.basics.reporting import collecting, listening

PATHS = scenes.random_paths(2, np.array([0, 0, 1.4]), levels=(-15, -30))
Z, PHI, BAND = np.linspace(1.2, 1.6, 7), np.arange(48) * 7.5, np.linspace(1e9, 2e9, 61)
S21 = scenes.scan(PATHS, Z, PHI, BAND)


def find(s21, **options):
    return chamber.find_reflections(s21, **{"radius": 0.5, "transmitter": PATHS[0].source, "progress": False} | options)


def assert_right(found):
    np.testing.assert_array_less(np.abs(scenes.misses(found, PATHS)), [0.1, 1, 1])


def test_any_layout_gives_the_paths_and_leaves_the_input():
    backward = slice(None, None, -1)
    s21 = S21.assign_coords(phi=(S21.phi + 180) % 360 - 180).sortby("phi").isel(z=backward, frequency=backward)
    s21 = s21.transpose("frequency", "z", "phi").astype(np.complex64)
    before = s21.copy(deep=True)
    found = find(s21.to_dataset(name="s21"))
    assert_right(found)
    xr.testing.assert_identical(s21, before)
    assert all({"units", "long_name"} <= set(part.attrs) for part in found.variables.values())


def test_extra_dimensions_pad_the_shorter_list(tmp_path):
    both = xr.concat([S21, scenes.scan(PATHS[:2], Z, PHI, BAND)], xr.DataArray(["bare", "lined"], dims="wall"))
    found = find(both)
    assert found.level_db.count("path").values.tolist() == [4, 2]
    assert_right(found.sel(wall="bare"))
    io.save(found, tmp_path / "paths.nc")
    assert io.load(tmp_path / "paths.nc").identical(found)


@pytest.mark.parametrize(
    ("hole", "value", "words"),
    [
        ((2, 4), np.nan, "1 of 336 positions, the first at z = 1.33333, phi = 30"),
        ((2, 4, 9), np.inf, "1 of 336 positions"),
        (3, 0, "48 of 336 positions"),
        ((..., 30), np.nan, "1 frequencies"),
    ],
)
@pytest.mark.slow
def test_missing_data_are_named_and_left_out(hole, value, words):
    s21 = S21.copy()
    s21[hole] = value
    with pytest.warns(ArraylabWarning, match=words):
        assert_right(find(s21))


def test_resolution_follows_the_scan():
    found = find(S21)
    assert found.delay_resolution.item() == pytest.approx(1e-9)
    assert found.delay_range.item() == pytest.approx(60e-9)
    assert found.phi_resolution.item() == pytest.approx(np.degrees(2 * 1.126 / (np.pi * 1.5e9 / scenes.C)), rel=0.01)


@pytest.mark.parametrize(
    ("s21", "options", "words"),
    [
        (S21[..., ::5], {}, "aliases delays"),
        (S21[..., :12], {}, "sweep a wider band"),
        (scenes.scan(PATHS, Z, PHI, BAND, noise_db=0), {}, "hides paths below about -2[89] dB"),
        (S21, {"max_paths": 2}, "more paths remain"),
        (S21, {"transmitter": PATHS[0].source + np.array([0.3, 0, 0])}, "angle zero"),
        (S21, {"transmitter": PATHS[0].source + np.array([0, 0, 0.2])}, "the fitted place was used"),
    ],
)
@pytest.mark.slow
def test_a_poor_scan_says_what_it_cannot_resolve(s21, options, words):
    with collecting() as notes:
        find(s21, **options)
    assert re.search(words, " ".join(notes))


def test_the_threshold_cuts_the_list():
    assert find(S21, threshold_db=-25).sizes["path"] == 3


def test_progress_is_reported():
    class Listener(list):
        def progress(self, *step):
            self.append(step)

    with listening(steps := Listener()):
        find(S21, progress=True)
    assert steps[0][0] == "Searching for paths"


@pytest.mark.parametrize(
    ("s21", "options", "words"),
    [
        (S21.conj(), {}, "conjugated"),
        (S21.assign_coords(phi=-S21.phi), {}, "backward"),
        (S21.assign_coords(phi=np.radians(S21.phi)), {}, "radians"),
        (S21.assign_coords(z=1000 * S21.z), {}, "mm or cm"),
        (abs(S21), {}, "phase"),
        (S21 * np.nan, {}, "NaN"),
        (S21 * 0, {}, "s21"),
        (S21.values, {}, "DataArray"),
        (S21.rename(phi="azimuth"), {}, "phi"),
        (S21[..., :2], {}, "3 frequencies"),
        (S21[:, :2], {}, "3 turntable angles"),
        (scenes.scan([], Z, PHI, BAND), {}, "no wave"),
        (S21, {"radius": -0.5}, "radius"),
        (S21, {"radius": 500}, "mm or cm"),
        (S21, {"transmitter": (3, 0)}, "transmitter"),
        (S21, {"transmitter": (0.1, 0, 1.4)}, "inside"),
        (S21, {"transmitter": (3, 0, 1.4)}, "transmitter disagrees"),
        (S21, {"threshold_db": 40}, "threshold_db"),
    ],
)
def test_impossible_input_names_its_cause(s21, options, words):
    with pytest.raises(InputError, match=words), collecting():
        find(s21, **options)
