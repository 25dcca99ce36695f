import os
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from arraylab import arrays, chamber, io, studies
from arraylab.basics import ArraylabWarning
from arraylab.basics.reporting import listening

BAND = np.linspace(1e9, 1.2e9, 5)
OVER = {"radius": [0.3, 0.5], "n": [48, 64], "frequency": BAND, "angle_error": [0.1, 0.5]}
FIXED = {"trials": 30, "seed": 4, "element": "cardioid", "progress": False}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as running:
        yield running


@pytest.fixture(scope="module")
def serial():
    return studies.sweep(chamber.azimuth_tolerance, OVER, **FIXED)


def test_each_cell_is_the_plain_call(serial, tmp_path):
    plain = chamber.azimuth_tolerance(64, 0.3, BAND, angle_error=0.5, **FIXED)
    xr.testing.assert_equal(serial.sel(radius=0.3, n=64, angle_error=0.5, drop=True), plain)
    assert (serial.radius.units, serial.frequency.units, serial.attrs["seed"]) == ("m", "Hz", 4)
    assert "radius" not in serial.attrs
    io.save(serial, tmp_path / "study.nc")
    xr.testing.assert_equal(io.load(tmp_path / "study.nc"), serial)


@pytest.mark.parametrize("chunks", [None, {"frequency": 2}, {"frequency": 99}])
def test_a_cluster_gives_the_serial_result_whatever_the_chunks(serial, client, chunks):
    result = studies.sweep(chamber.azimuth_tolerance, OVER, chunks=chunks, client=client, **FIXED)
    xr.testing.assert_identical(result, serial)


def test_the_error_study_of_any_array_runs_on_a_cluster(client):
    fixed = {"array": arrays.linear(8, 0.12), "weights": 1, "theta": 90, "phi": np.arange(181), "phase_error": 9}
    spread = studies.sweep(
        arrays.error_study, {"frequency": BAND}, chunks={"frequency": 2}, client=client, trials=20, **fixed
    )
    xr.testing.assert_equal(spread, arrays.error_study(frequency=BAND, trials=20, **fixed))


def test_a_lost_worker_changes_nothing(serial, client, tmp_path):
    marker = tmp_path / "died"

    def fragile(**settings):
        if settings["radius"] == 0.5 and settings["n"] == 48 and not marker.exists():
            marker.touch()
            os._exit(1)
        return chamber.azimuth_tolerance(**settings)

    before = set(client.nthreads())
    result = studies.sweep(fragile, OVER, client=client, **FIXED)
    assert before - set(client.nthreads())
    xr.testing.assert_identical(result, serial)


def test_an_interrupt_cancels_the_rest(client, tmp_path):
    class Impatient:
        def progress(self, description, done, total):
            assert total == 200
            if done == 2:
                raise KeyboardInterrupt

    def slow(i):
        (tmp_path / str(i)).touch()
        time.sleep(0.1)
        return i

    with pytest.raises(KeyboardInterrupt), listening(Impatient()):
        studies.sweep(slow, {"i": range(200)}, client=client)
    assert studies.sweep(lambda x: 2 * x, {"x": [1, 2]}, client=client).values.tolist() == [2, 4]
    assert len(list(tmp_path.iterdir())) < 100


def test_warnings_and_errors_come_back_from_the_workers(client):
    with pytest.warns(ArraylabWarning, match="Bessel null"):
        studies.sweep(chamber.azimuth_tolerance, {"n": [314]}, radius=0.5, frequency=2.12e9, trials=5, client=client)
    with pytest.raises(ValueError, match=r"at radius = -1: radius must be above 0"):
        studies.sweep(chamber.azimuth_tolerance, {"radius": [0.5, -1]}, n=64, frequency=1e9, trials=5, client=client)


def test_an_impossible_setting_spoils_only_its_own_cell():
    over, fixed = {"frequency": [1e6, 1e9]}, {"n": 64, "radius": 0.5, "trials": 5, "skip_impossible": True}
    with pytest.warns(ArraylabWarning, match="1 settings are impossible"):
        result = studies.sweep(chamber.azimuth_tolerance, over, chunks={"frequency": 2}, **fixed)
    assert np.isnan(result.mean_sidelobe_db).values.tolist() == [True, False]


def test_results_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="differ along element"):
        studies.sweep(arrays.chebyshev, {"n": [4, 5]}, sidelobe_db=-30)


def test_workers_start_their_own_cluster():
    assert os.getpid() not in studies.sweep(lambda i: os.getpid(), {"i": [0, 1]}, workers=1)


def test_own_workers_keep_their_heap(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)  # An earlier cluster leaves it set in this process.
    assert not studies.sweep(lambda i: "MALLOC_TRIM_THRESHOLD_" in os.environ, {"i": [0]}, workers=1).item()
