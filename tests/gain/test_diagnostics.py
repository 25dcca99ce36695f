"""Bad and doubtful scans get a message that names the cause."""

import re

import numpy as np
import pytest
import xarray as xr
from gain_rooms import CUBE, PROBE_DB, ROW, resonance, rms, room

from arraylab import arrays, gain, io
from arraylab.basics.reporting import ArraylabWarning, InputError

SWEEPS, TRUTH = room(1, delay=15e-9)
FILLERS = {
    "missing": lambda sweeps, key: sweeps.drop_vars(key),
    "all zeros": lambda sweeps, key: sweeps.assign({key: 0 * sweeps[key]}),
    "-200 dB": lambda sweeps, key: sweeps.assign({key: 0 * sweeps[key] + 1e-10}),
    "file in dB": lambda sweeps, key: sweeps.assign({key: 0 * sweeps[key] + 1}),
    "NaN": lambda sweeps, key: sweeps.assign({key: np.nan * sweeps[key]}),
    "copy of S21": lambda sweeps, key: sweeps.assign({key: sweeps.s21}),
}


def measure(sweeps, **options):
    return gain.measure(sweeps, probe_gain_db=PROBE_DB, **options)


@pytest.mark.parametrize("key", ["s11", "s22"])
@pytest.mark.parametrize("cause", FILLERS)
def test_a_placeholder_gives_realized_gain_and_the_reason(cause, key):
    with pytest.warns(ArraylabWarning, match=f"true gain is not available.*{key.upper()}.*{cause}"):
        result = measure(FILLERS[cause](SWEEPS, key))
    uncorrected = 10 * np.log10(1 - abs(SWEEPS.s11[0, 0].values) ** 2) if key == "s11" else 0
    np.testing.assert_allclose(result.realized_gain_db, measure(SWEEPS).realized_gain_db + uncorrected)
    assert result.gain_db.isnull().all()
    assert cause in result.note


def test_a_mirrored_reflection_is_a_placeholder_unless_trusted():
    mirrored = SWEEPS.assign(s22=SWEEPS.s11)
    with pytest.warns(ArraylabWarning, match="S22 is a copy of S11"):
        np.testing.assert_allclose(measure(mirrored).realized_gain_db, measure(SWEEPS).realized_gain_db)
    assert measure(mirrored, trust_ports=True).gain_db.notnull().all()


def test_a_reflection_measured_at_one_position_serves_for_all():
    once = SWEEPS.assign(s22=SWEEPS.s22.where(SWEEPS.x == 1, 0))
    xr.testing.assert_allclose(measure(once), measure(SWEEPS))


@pytest.mark.parametrize("name", ["nanovna_saver/valid.s2p", "nanovna_saver/attenuator-0643_DB.s2p"])
def test_real_reflections_pass_however_alike_or_small_and_their_placeholders_do_not(shared_data, tmp_path, name):
    real = io.read_sweeps(shared_data / "touchstone" / name).sel(frequency=slice(4e8, 2e9))
    sweeps = room(0, ROW, real.frequency.values, order=0)[0].assign(s11=real.s11, s22=real.s22)
    assert measure(sweeps).gain_db.notnull().all()
    for cause, data in (("all zeros", sweeps.drop_vars("s22")), ("copy of S11", sweeps.assign(s22=real.s11))):
        io.write_sweeps(data, tmp_path / cause, "x{x}.s2p")
        with pytest.warns(ArraylabWarning, match=cause):
            measure(io.read_sweeps(tmp_path / cause, "x{x}.s2p"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("helic_example_6ports_V2.ts", "S22 is all zeros"), ("test_encoding_ISO-8859-1.s2p", "S22 is a copy of S11")],
)
def test_the_placeholders_in_public_files_are_recognised(shared_data, name, cause):
    real = io.read_sweeps(shared_data / "touchstone" / "scikit_rf" / name, ports=(1, 2))
    band = np.linspace(1e9, 2e9, real.frequency.size)
    scale = 0.5 / abs(real.s11).max().item()  # These are not antennas, and their |S11| exceeds 1.
    traces = {key: ("frequency", scale * real[key].values) for key in ("s11", "s22")}
    with pytest.warns(ArraylabWarning, match=cause):
        assert measure(room(0, ROW, band, order=0)[0].assign(traces)).gain_db.isnull().all()


@pytest.mark.parametrize(
    ("sweeps", "cause"),
    [
        (SWEEPS.assign(s11=SWEEPS.s11.where(SWEEPS.frequency > 0.85e9, 1.5)), r"\|S11\| ≥ 1.*0.8 and 0.85 GHz"),
        (SWEEPS.assign(s22=20 * np.log10(abs(SWEEPS.s22))), "decibels"),
        (SWEEPS.assign(s21=abs(SWEEPS.s21)), "magnitudes only"),
        (SWEEPS.assign(s21=abs(SWEEPS.s21) * np.exp(0.3j)), "magnitudes only"),
        (SWEEPS.assign(s21=SWEEPS.s21.where(SWEEPS.x < 1.45)), "NaN"),
        (SWEEPS.assign(s21=SWEEPS.s21.where(SWEEPS.x < 1.45, 0)), "placeholder"),
        (SWEEPS.assign_coords(x=SWEEPS.x * 100, y=SWEEPS.y * 100), "centimetres"),
        (SWEEPS.sel(y=0).assign_coords(x=SWEEPS.x.values * 1000), "millimetres"),
        (SWEEPS.assign_coords(x=SWEEPS.x * 100), "centimetres"),
        (SWEEPS.assign_coords(x=SWEEPS.x - 1), "offset="),
        (SWEEPS.rename(x="distance"), "coordinate 'x'"),
        (SWEEPS.isel(frequency=[0, 0, 1]), "repeats a frequency"),
        (SWEEPS.s21.values, "xarray"),
    ],
)
def test_bad_scans_are_refused(sweeps, cause):
    with pytest.raises(InputError, match=cause):
        measure(sweeps)


def in_free_space(axes=ROW, **options):
    return room(0, axes, order=0, **options)[0]


@pytest.mark.parametrize(
    ("sweeps", "options", "cause"),
    [
        (SWEEPS.conj(), {}, "conjugated"),
        (SWEEPS.assign(s21=SWEEPS.s21.sel(x=1, drop=True) + 0 * SWEEPS.x), {}, "did the antenna move"),
        (in_free_space().assign_coords(x=1 + 0.125 * np.arange(6)), {}, "0.8.? times as fast|0.79 times"),
        (in_free_space(CUBE).assign_coords(z=CUBE["z"] + 1.4), {}, "line of sight"),
        (in_free_space(f=1.3e9).assign_coords(x=100 * ROW["x"]), {}, "centimetres"),
        (in_free_space(offset=0.7), {}, "offset='fit'"),
        (SWEEPS, {"antenna_size": 0.4}, "short of the far field from 0.94 to 2 GHz"),
        (in_free_space(shape=lambda f: 6), {}, "short of the far field"),
        (in_free_space({"x": ROW["x"] - 0.7}), {}, "one wavelength"),
        (SWEEPS.isel(x=0, y=1, frequency=0), {}, "one position"),
        (room(f=np.linspace(1e9, 1.1e9, 51))[0], {"method": "gated"}, "too narrow"),
        (room(f=np.linspace(0.8e9, 2e9, 25))[0], {"method": "gated"}, "too coarse"),
        (room(shape=resonance(1.4e9, 5e-9))[0], {"method": "gated"}, "rings too long"),
        (room(shape=lambda f: 1 - 0.6 * resonance(1.3e9, 15e-9)(f))[0], {"method": "gated"}, "rings too long"),
        (room(f=np.linspace(1e9, 1.05e9, 11))[0], {"offset": "fit"}, "poorly determined"),
    ],
)
def test_doubtful_scans_warn(sweeps, options, cause):
    with pytest.warns(ArraylabWarning) as caught:
        measure(sweeps, **options)
    assert [entry for entry in caught if re.search(cause, str(entry.message))]


def test_a_long_response_is_kept_where_the_room_allows_it():
    sweeps, truth = room(order=0, shape=resonance(1.4e9, 3e-9))
    assert rms(measure(sweeps, method="gated").gain_db - truth) < 0.05


def test_positions_outside_the_beam_warn_and_widen_the_band():
    horns = {"pattern": arrays.cosine(12, orientation="-x"), "probe_pattern": arrays.cosine(12, orientation="x")}
    sweeps = gain.simulate(frequency=np.linspace(1e9, 3e9, 61), order=1, **horns)
    with pytest.warns(ArraylabWarning, match="leave the antennas' beams.*0.5 dB"):
        result = measure(sweeps, method="gated")
    assert (result.gain_db < 5.7).all()
    assert (abs(result.gain_db - 6) < result.uncertainty_db).all()


def test_a_null_of_the_pattern_warns_of_the_echoes_and_does_not_blame_the_units():
    echoes = SWEEPS.s21 - 0.97 * room(1, order=0, delay=15e-9)[0].s21
    turned = SWEEPS.assign(s21=xr.concat([SWEEPS.s21, echoes], "phi"))
    with pytest.warns(ArraylabWarning) as caught:
        result = measure(turned, method="gated")
    assert "echoes are stronger" in str(caught[0].message)
    assert rms(result.gain_db.isel(phi=0) - TRUTH) < 0.05
    assert result.uncertainty_db.isel(phi=1).min() > 3
