"""`gain.measure` and its kin on rooms that share no code with arraylab."""

import gain_rooms as rooms
import numpy as np
import pytest
import xarray as xr
from gain_rooms import BAND, CUBE, MATRIX, PROBE_DB, ROW, rms, room
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c

from arraylab import gain, io
from arraylab.basics.reporting import ArraylabWarning, InputError

BOTH = pytest.mark.parametrize("method", ["average", "gated"])


def measure(sweeps, **options):
    return gain.measure(sweeps, **{"probe_gain_db": PROBE_DB} | options)


def errors(seeds, method, **options):
    scenes = [room(seed, **options) for seed in seeds]
    results = [measure(sweeps, method=method) for sweeps, _ in scenes]
    error = np.array([result.gain_db - truth for result, (_, truth) in zip(results, scenes, strict=True)])
    return error, np.array([result.uncertainty_db for result in results])


@BOTH
@pytest.mark.parametrize("axes", [ROW, MATRIX, CUBE], ids=["row", "matrix", "cube"])
def test_free_space_gives_the_gain_back(axes, method):
    sweeps, truth = room(0, axes, order=0, slope=4, delay=23e-9)
    result = measure(sweeps, method=method)
    tolerance = 1e-9 if method == "average" else 0.005
    np.testing.assert_allclose(result.gain_db, truth, atol=tolerance)
    accepted = 1 - abs(sweeps.s22.values.reshape(-1, BAND.size)[0]) ** 2
    np.testing.assert_allclose(result.realized_gain_db, truth + 10 * np.log10(accepted), atol=tolerance)


def test_the_average_is_the_papers_equations_1_and_20():
    sweeps, _ = room(3)
    d, k = np.hypot(sweeps.x, sweeps.y), 2 * np.pi * sweeps.frequency / c
    mean = (d * sweeps.s21 * np.exp(1j * k * d)).mean(["x", "y"])
    s11, s22 = sweeps.s11[0, 0].values, sweeps.s22[0, 0].values
    resistance = (50 * (1 + s22) / (1 - s22)).real
    product = (2 * k) ** 2 * 50 / resistance * abs(mean) ** 2 / (abs(1 - s22) ** 2 * (1 - abs(s11) ** 2))
    np.testing.assert_allclose(measure(sweeps).gain_db, 10 * np.log10(product) - PROBE_DB, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"slope": 4, "delay": 35e-9},
        {"slope": -4, "axes": ROW},
        {"axes": CUBE, "noise": 0.03, "jitter": 0.002},
        {"f": np.linspace(0.8e9, 2e9, 41), "delay": 61e-9},
        {"f": np.linspace(0.8e9, 2e9, 1601), "delay": 200e-9},
        {"f": np.geomspace(0.8e9, 2e9, 201), "delay": 40e-9},
        {"shape": rooms.resonance(1.4e9, 0.4e-9), "delay": 3e-9},
    ],
    ids=["plain", "slope", "row", "cube", "coarse", "fine", "logarithmic", "antenna delay"],
)
@pytest.mark.slow
def test_the_gate_meets_its_target_in_every_room_edges_included(options):
    error, _ = errors(range(20, 24), "gated", **options)
    assert max(map(rms, error)) < 0.1
    assert rms(error[:, [0, -1]]) < 0.2


@pytest.mark.slow
def test_the_plain_average_is_near_three_quarters_of_a_decibel_and_the_bands_cover():
    plain, wide = errors(range(20, 32), "average")
    assert 0.55 < rms(plain) < 0.9
    gated, narrow = errors(range(20, 32), "gated", noise=0.1, jitter=0.003)
    single, rough = errors(range(20, 100), "average", f=1.3e9)
    for error, band in ((plain, wide), (gated, narrow), (single, rough)):
        assert np.mean(abs(error) <= band) >= 0.9
        assert np.median(band) < 3 * rms(error)


def test_tape_errors_lower_the_plain_average_and_not_the_gated_one():
    sweeps, truth = room(1, f=np.linspace(6e9, 8e9, 201), order=0, jitter=0.003)
    plain, gated = measure(sweeps), measure(sweeps, method="gated")
    assert (plain.gain_db < truth - 0.3).all()
    assert (abs(plain.gain_db - truth) < plain.uncertainty_db).all()
    assert abs(gated.gain_db - truth).max() < 0.03


def test_one_frequency_gives_what_the_band_gives_there():
    sweeps, _ = room(2)
    assert measure(sweeps.isel(frequency=40)).gain_db.item() == pytest.approx(measure(sweeps).gain_db[40].item())
    with pytest.raises(InputError, match="too narrow"):
        measure(sweeps.isel(frequency=40), method="gated")


@BOTH
def test_order_type_and_chunks_do_not_matter_and_the_input_stays(method):
    sweeps, _ = room(4)
    before, expected = sweeps.copy(deep=True), measure(sweeps, method=method)
    mixed = sweeps.isel(frequency=slice(None, None, -1), x=[3, 1, 0, 5, 4, 2]).transpose("y", "frequency", "x")
    result = measure(mixed.astype(np.complex64).chunk({"x": 2}), method=method)
    xr.testing.assert_allclose(result.sortby("frequency"), expected, atol=1e-3)
    listed = sweeps.stack(position=["x", "y"]).reset_index("position")
    xr.testing.assert_allclose(measure(listed, method=method), expected)
    xr.testing.assert_identical(sweeps, before)


@BOTH
def test_extra_dimensions_are_kept_and_the_result_is_saved(method, tmp_path):
    scans = [room(seed)[0] for seed in (0, 1)]
    result = measure(xr.concat(scans, xr.DataArray([0.0, 90.0], dims="phi", name="phi")), method=method)
    np.testing.assert_allclose(result.gain_db.sel(phi=90), measure(scans[1], method=method).gain_db)
    assert all({"units", "long_name"} <= set(part.attrs) for part in result.variables.values())
    io.save(result, tmp_path / "gain.nc")
    xr.testing.assert_equal(io.load(tmp_path / "gain.nc"), result)


@pytest.mark.slow
@given(st.floats(-10, 5), st.floats(0, 300e-9))
def test_a_cable_shifts_the_gain_by_its_loss_alone(level, delay):
    sweeps, _ = room(5, ROW, BAND[::2], order=1)
    cable = 10 ** (level / 20) * np.exp(-2j * np.pi * sweeps.frequency * delay)
    first, second = (measure(data, method="gated") for data in (sweeps, sweeps.assign(s21=sweeps.s21 * cable)))
    np.testing.assert_allclose(second.gain_db - first.gain_db, level, atol=1e-4)


def test_weights():
    sweeps, _ = room(6)
    centre = xr.DataArray([0, 0, 1], {"y": [0.1, -0.1, 0]})
    np.testing.assert_allclose(measure(sweeps, weights=centre).gain_db, measure(sweeps.sel(y=0)).gain_db)
    tapered = measure(sweeps.sel(y=0), weights="hamming").gain_db
    np.testing.assert_allclose(tapered, measure(sweeps.sel(y=0), weights=np.hamming(6)).gain_db)
    assert rms(tapered - measure(sweeps.sel(y=0)).gain_db) > 0.05
    for bad in ([1, 2], "wobbly", 0 * centre, -centre):
        with pytest.raises(InputError):
            measure(sweeps, weights=bad)


def test_the_probes_table_is_interpolated_and_never_extrapolated():
    sweeps, truth = room(order=0)
    table = xr.DataArray([5.0, 2.0], {"frequency": [2e9, 0.8e9]})
    rise = np.linspace(0, 3, BAND.size)
    for form in (table, {0.8e9: 2, 2e9: 5}, [(0.8e9, 2), (2e9, 5)], 2 + rise):
        np.testing.assert_allclose(measure(sweeps, probe_gain_db=form).gain_db, truth - rise, atol=1e-9)
    for short in ({0.9e9: 2, 2e9: 5}, {0.8: 2, 2: 5}):
        with pytest.raises(InputError, match="not extrapolated"):
            measure(sweeps, probe_gain_db=short)


def test_the_probe_may_be_on_port_2_or_known_by_its_realized_gain():
    sweeps, truth = room(order=0)
    expected = measure(sweeps)
    xr.testing.assert_allclose(measure(sweeps.rename(s11="s22", s22="s11"), probe_port=2), expected)
    realized = PROBE_DB + 10 * np.log10(1 - abs(sweeps.s11[0, 0].values) ** 2)
    result = measure(sweeps.drop_vars("s11"), probe_gain_db=realized, probe_realized=True)
    np.testing.assert_allclose(result.gain_db, truth, atol=1e-9)


def test_stated_uncertainties_add_in_quadrature():
    sweeps, _ = room(0, {"x": np.array([1.9, 2.0, 2.1])}, order=0)
    result = measure(sweeps, probe_uncertainty_db=0.3, position_error=0.02, reflection_error=0)
    np.testing.assert_allclose(result.uncertainty_db, np.hypot(0.3, 2 * 8.686 * 0.01), atol=0.002)


def test_a_folder_of_touchstone_files(tmp_path):
    sweeps, truth = room(7, slope=4, delay=12e-9)
    io.write_sweeps(sweeps, tmp_path / "scan", "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    read = io.read_sweeps(tmp_path / "scan", "x{x}_y{y}.s2p", units={"x": "cm", "y": "cm"})
    assert rms(measure(read, method="gated").gain_db - truth.values) < 0.05
    with pytest.warns(ArraylabWarning):  # The reader has its own doubt about 150 m.
        mistaken = io.read_sweeps(tmp_path / "scan", "x{x}_y{y}.s2p")
    with pytest.raises(InputError, match="centimetres taken for metres"):
        measure(mistaken)


def pair(seed, gains, reflections):
    sweeps, truth = room(seed)
    bare = sweeps.s21 / np.sqrt((1 - abs(sweeps.s11) ** 2) * (1 - abs(sweeps.s22) ** 2))
    s21 = bare * 10 ** ((sum(gains) - truth - PROBE_DB) / 20) * np.sqrt(np.prod(1 - np.abs(reflections) ** 2))
    return xr.Dataset({"s21": s21, "s11": reflections[0], "s22": reflections[1]})


def test_two_identical_antennas():
    sweeps = pair(0, (7, 7), (0.4, 0.4))
    result = gain.two_antennas(sweeps, method="gated")
    np.testing.assert_allclose(result.gain_db, 7, atol=0.1)
    np.testing.assert_allclose(result.gain_db - result.realized_gain_db, -10 * np.log10(0.84))
    with pytest.warns(ArraylabWarning, match="used for both"):
        xr.testing.assert_allclose(gain.two_antennas(sweeps.drop_vars("s22"), method="gated").gain_db, result.gain_db)
    with pytest.warns(ArraylabWarning, match="not available"):
        assert gain.two_antennas(sweeps.s21).gain_db.isnull().all()


def test_three_antennas():
    gains, reflections = np.array([2, 5, 9]), np.array([0.1, 0.5j, -0.3])
    pairs = [pair(seed, gains[two], reflections[two]) for seed, two in enumerate(([0, 1], [0, 2], [1, 2]))]
    result = gain.three_antennas(*pairs, method="gated")
    assert abs(result.gain_db - xr.DataArray(gains, dims="antenna")).max() < 0.15
    with pytest.warns(ArraylabWarning, match="for c, S22 is missing"):
        one_path = gain.three_antennas(*(part.drop_vars("s22") for part in pairs), method="gated")
    np.testing.assert_allclose(one_path.gain_db.mean("frequency"), [2, 5, np.nan], atol=0.02)
    np.testing.assert_allclose(one_path.realized_gain_db, result.realized_gain_db, atol=1e-6)
    with pytest.raises(InputError, match="frequencies"):
        gain.three_antennas(*pairs[:2], pairs[2].assign_coords(frequency=BAND + 1e6))


@pytest.mark.parametrize(("offset", "axes"), [(0.15, ROW), (-0.1, MATRIX), (0.0, CUBE)])
def test_the_phase_centre_is_found_and_corrected(offset, axes):
    sweeps, truth = room(8, axes, offset=offset, delay=20e-9, noise=0.01)
    fit = gain.phase_centre(sweeps)
    assert fit.best_offset.item() == pytest.approx(offset, abs=0.015)
    assert rms(fit.offset - offset) < 0.04
    assert rms(measure(sweeps, method="gated", offset="fit").gain_db - truth) < 0.1
    assert rms(measure(sweeps, method="gated", offset=fit.offset).gain_db - truth) < 0.25


def test_an_offset_that_moves_with_frequency():
    x, offset = (
        xr.DataArray(ROW["x"], {"x": ROW["x"]}),
        xr.DataArray(np.linspace(0.2, 0, BAND.size), {"frequency": BAND}),
    )
    k = 2 * np.pi * offset.frequency / c
    sweeps = xr.Dataset({"s21": np.exp(-1j * k * x) / (2 * k * (x + offset)), "s11": 0j, "s22": 0j})
    assert abs(gain.phase_centre(sweeps).offset - offset).max() < 0.01
    assert abs(gain.two_antennas(sweeps, offset=offset, trust_ports=True).gain_db).max() < 1e-9


def test_files_from_positions_off_any_grid_give_the_gain(tmp_path):
    for x, y in np.random.default_rng(0).integers([1000, -200], [1800, 200], (12, 2)):
        sweeps, truth = room(3, {"x": [x / 1e3], "y": [y / 1e3]}, slope=4, delay=17e-9)
        traces = np.column_stack([sweeps[key].values.ravel() for key in ("s11", "s21", "s21", "s22")])
        np.savetxt(tmp_path / f"x{x}_y{y}.s2p", np.column_stack([BAND, traces.view(float)]), header="Hz S RI R 50")
    listed = io.read_sweeps(tmp_path, "x{x}_y{y}.s2p", units={"x": "mm", "y": "mm"}, uneven=True)
    assert listed.sizes["position"] == 12
    assert rms(measure(listed, method="gated").gain_db - truth.values) < 0.1
    assert rms(measure(listed).gain_db - truth.values) < 1


def test_the_band_covers_the_ringing_that_the_gate_cuts_off():
    error, band = errors(range(100, 104), "gated", shape=rooms.resonance(1.4e9, 1e-9))
    assert rms(error) > 0.1
    assert np.mean(abs(error) <= band) >= 0.9
