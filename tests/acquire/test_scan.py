import os
import subprocess
import sys

import numpy as np
import pytest
import skrf
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import acquire, io, quality, turntable
from arraylab.basics import InputError
from arraylab.basics.reporting import collecting

BAND = np.array([1e9, 2e9, 3e9])
GRID = {"z": [-0.1, 0.25], "phi": [-20, -10, 7.5]}


class Bench:
    """S21 tells the position. It fails with `error` at the sweep `fails_at`."""

    def __init__(self, fails_at=None, error=KeyboardInterrupt):
        self.moves, self.fails_at, self.error = [], fails_at, error

    def move(self, **position):
        self.moves.append(position)

    def measure(self):
        if len(self.moves) == self.fails_at:
            raise self.error
        return BAND, self.moves[-1]["phi"] + 1j * self.moves[-1].get("z", 1) * BAND / 1e9

    def scan(self, folder, positions=GRID, **options):
        return acquire.scan(positions, self.move, self.measure, folder, **options)


def check(scan):
    assert (scan.z.values.tolist(), scan.phi.values.tolist()) == (GRID["z"], GRID["phi"])
    assert_allclose(scan.s21, (1j * scan.z * scan.frequency / 1e9 + scan.phi).transpose(*scan.s21.dims))


def test_a_scan_returns_what_the_folder_reads_as(tmp_path):
    bench, home = Bench(), {"phi": 7.5, "z": 0.25}
    check(scan := bench.scan(tmp_path, reference=home, reference_every=2))
    xr.testing.assert_equal(io.read_sweeps(tmp_path), scan)
    assert [i for i, move in enumerate(bench.moves) if move == home] == [0, 3, 6, 8]
    assert (scan.reference == scan.s21.sel(home, drop=True)).all()
    times = np.union1d(scan.time, scan.visit_time)
    assert (np.searchsorted(times, scan.visit_time).tolist(), scan.time.units) == ([0, 3, 6, 8], "s")


@pytest.mark.parametrize("every", [None, 2])
@pytest.mark.parametrize("fails_at", [1, 2, 4, 6])
def test_an_interrupted_scan_resumes_where_it_stopped(tmp_path, fails_at, every):
    first, second, third = Bench(fails_at), Bench(), Bench()
    with pytest.raises(KeyboardInterrupt):
        first.scan(tmp_path, reference_every=every)
    kept = {path: path.read_bytes() for path in tmp_path.iterdir()}
    check(scan := second.scan(tmp_path, reference_every=every))
    assert len(kept) == fails_at - 1
    assert all(path.read_bytes() == content for path, content in kept.items())
    again = [move for move in second.moves if move in first.moves[:-1]]
    assert all(move == first.moves[0] for move in again) if every else not again
    xr.testing.assert_identical(third.scan(tmp_path, reference_every=every), scan)
    assert not third.moves


def test_the_last_visit_is_made_up_and_the_clock_runs_through_a_pause(tmp_path):
    with pytest.raises(OSError, match="timeout"):
        Bench(7, OSError("timeout")).scan(tmp_path)
    for path in tmp_path.iterdir():
        os.utime(path, (0, path.stat().st_mtime - 3600))
    assert_allclose(Bench().scan(tmp_path).visit_time, [0, 3600], atol=100)


@pytest.mark.slow
def test_a_process_that_dies_while_writing_loses_nothing(tmp_path):
    program = f"""
import os, sys
from arraylab import acquire
place, calls = {{}}, []
os.fsync = lambda file: calls.append(file) or (len(calls) == 4 and os._exit(9))
measure = lambda: ({BAND.tolist()}, [place["phi"] + 1j * place["z"] * n for n in (1, 2, 3)])
acquire.scan({GRID}, place.update, measure, sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", program, tmp_path], check=False).returncode == 9
    assert len(list(tmp_path.glob("z*.s2p"))) == 3
    check(Bench().scan(tmp_path))


def test_networks_labels_and_scattered_positions(tmp_path):
    points = [{"x": x, "y": y, "pol": pol} for x, y in [(1, 0), (1.2, -0.3), (1.5, 0.1)] for pol in ("H", "+45")]
    place = {}

    def measure():
        return skrf.Network(f=BAND, f_unit="Hz", s=np.full((3, 2, 2), place["x"] + 1j * len(place["pol"])), z0=75)

    scan = acquire.scan(points, place.update, measure, tmp_path)
    assert (scan.s11.dims, scan.reference_impedance) == (("position", "pol", "frequency"), [75, 75])
    assert (scan.s12.sel(pol="+45") == scan.x + 3j).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": range(5)}, "dict of axes"),
        ({"positions": {"phi": []}}, "dict of axes"),
        ({"positions": {"phi": [0, 5, 0]}}, "twice"),
        ({"positions": {"phi": [0, np.nan]}}, "finite"),
        ({"positions": {"phi": [0], "pol": ["../H"]}}, "letters and digits"),
        ({"positions": [{"phi": 0, "z": 0}, {"phi": 5, "z": 1}]}, "is missing"),
        ({"reference": {"phi": 3, "z": 0.25}}, "one of the positions"),
        ({"reference_every": 0}, "at least 1"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_moves(tmp_path, options, message):
    bench = Bench()
    with pytest.raises(InputError, match=message):
        bench.scan(tmp_path, **options)
    assert not bench.moves


def test_another_scan_or_other_settings_never_mix_with_the_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        Bench(3).scan(tmp_path)
    with pytest.raises(InputError, match="not a sweep of this scan"):
        Bench().scan(tmp_path, {"phi": [0, 10]})
    with pytest.raises(InputError, match="began with the reference"):
        Bench().scan(tmp_path, reference={"phi": 7.5, "z": 0.25})
    for sweep, message in [((2 * BAND, 1j * BAND), "restore the analyser"), ((BAND, -BAND), "may be dB"), (0, "int")]:
        with pytest.raises(InputError, match=message):
            acquire.scan(GRID, dict, lambda sweep=sweep: sweep, tmp_path)
    check(Bench().scan(tmp_path))


@pytest.mark.slow
def test_the_visits_let_quality_take_out_a_drift(tmp_path, monkeypatch):
    truth = turntable.simulate(frequency=np.linspace(18e9, 26e9, 21)).s21.isel(phi=slice(None, None, 5))
    place, clock = {}, [0.0]
    monkeypatch.setattr("arraylab.acquire.loop.time.monotonic", lambda: clock[0])

    def measure():
        clock[0] += 2
        return truth.sel(place) * np.exp(1j * np.radians(25) * np.sin(clock[0] / 60))

    scan = acquire.scan({"phi": truth.phi}, place.update, measure, tmp_path, reference_every=6)
    with collecting():
        repaired = quality.repair(scan).s21
    before, after = (float(xr.DataArray(np.angle(one / truth, deg=True)).std()) for one in (scan.s21, repaired))
    assert before > 5
    assert after < 0.5


INSTRUMENTS = r"""
spec: "1.0"
devices:
  vna:
    eom: {GPIB INSTR: {q: "\n", r: "\n"}}
    dialogues:
      - {q: "INIT:IMM"}
      - {q: "*OPC?", r: "1"}
      - {q: "SENS:FREQ:DATA?", r: "1e9,2e9"}
      - {q: "CALC:DATA? SDATA", r: "0.1,0.2,0.3,-0.4"}
  table:
    eom: {GPIB INSTR: {q: "\n", r: "\n"}}
    dialogues:
      - {q: "*OPC?", r: "1"}
    properties:
      angle:
        default: 0
        getter: {q: "POS?", r: "{:.2f}"}
        setter: {q: "MOVE {:f}"}
        specs: {type: float}
resources:
  GPIB0::16::INSTR: {device: vna}
  GPIB0::8::INSTR: {device: table}
"""


def test_the_manuals_pyvisa_functions_with_simulated_instruments(tmp_path, request):
    pyvisa = pytest.importorskip("pyvisa")
    (tmp_path / "bench.yaml").write_text(INSTRUMENTS)
    manual = (request.config.rootpath / "docs/acquire.md").read_text(encoding="utf-8")
    code = manual[manual.index("def move(phi):\n    table.write") :].partition("```")[0]
    manager = pyvisa.ResourceManager(f"{tmp_path / 'bench.yaml'}@sim")
    vna, table = (
        manager.open_resource(f"GPIB0::{address}::INSTR", read_termination="\n", write_termination="\n")
        for address in (16, 8)
    )
    names = {"vna": vna, "table": table, "np": np}
    exec(code, names)
    scan = acquire.scan({"phi": [0, 45, 90]}, names["move"], names["measure"], tmp_path / "scan", reference_every=None)
    assert table.query("POS?") == "90.00"
    manager.close()
    assert scan.s21.values.tolist() == [[0.1 + 0.2j, 0.3 - 0.4j]] * 3
