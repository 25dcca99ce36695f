"""What holds for the main calls of every package: they take lazy data, and label all that they return."""

import inspect

import numpy as np
import pytest
import xarray as xr

import arraylab
from arraylab import arrays, butler, chamber, doa, gain, imaging, io, planar, quality, spherical, timedomain, turntable

TABLE = {"distance": 3.6, "antenna_radius": 0.01}
BAND = [5.1e9, 5.2e9, 5.3e9]
RING = {"radius": 0.02885}
PANEL = arrays.rectangular(4, 4, 0.042, 0.042)
WEIGHTS = np.linspace(0.5, 1, 16)
DIRECTIONS = {"theta": np.arange(0, 181, 30), "phi": np.arange(0, 360, 45)}

#: Each input, made from those before it.
INPUTS = {
    "cylinder": lambda _: chamber.simulate(
        radius=0.25, n=36, z=np.linspace(1.2, 1.6, 9), frequency=np.linspace(1e9, 2e9, 41), scatterers=()
    ),
    "cut": lambda _: turntable.simulate(frequency=np.linspace(18e9, 26e9, 41)),
    "room": lambda _: gain.simulate(),
    "patterns": lambda _: butler.simulate(frequency=BAND),
    "calibration": lambda made: butler.calibrate(made["patterns"], **RING),
    "snapshots": lambda made: arrays.snapshots(made["patterns"], phi=[20, 140]),
    "scan": lambda _: imaging.simulate(PANEL, WEIGHTS, BAND),
    "field": lambda made: imaging.transform(made["scan"]),
    "element": lambda _: imaging.transform(imaging.simulate_element(BAND)),
    "found": lambda made: imaging.excitations(made["field"], PANEL, element_pattern=made["element"]),
    "modes": lambda made: spherical.expand(made["field"]),
    "plane": lambda _: xr.Dataset(
        {"e_x": (("frequency", "x", "y"), np.multiply.outer([1j, 2, 3j], np.outer(*[np.hanning(16) ** 2] * 2)))},
        {"frequency": BAND, "x": 0.025 * np.arange(-7.5, 8), "y": 0.025 * np.arange(-7.5, 8), "z": 0.0},
    ).pipe(planar.propagate, z=0.06),
    "panel": lambda _: PANEL,
    "beam": lambda made: butler.beam(made["patterns"], made["calibration"], sidelobe_db=-30),
}

#: Each call, with its inputs as the names of its arguments.
CALLS = {
    "arrays.pattern": lambda panel: arrays.pattern(panel, WEIGHTS, BAND, **DIRECTIONS),
    "arrays.beamwidth": lambda beam: arrays.beamwidth(beam),
    "arrays.sidelobe_level": lambda beam: arrays.sidelobe_level(beam),
    "arrays.peak_direction": lambda beam: arrays.peak_direction(beam),
    "arrays.music": lambda snapshots, patterns: arrays.music(snapshots, patterns, 2),
    "butler.calibrate": lambda patterns: butler.calibrate(patterns, **RING),
    "butler.band_calibration": lambda patterns: butler.band_calibration(patterns, **RING),
    "butler.beam": lambda patterns, calibration: butler.beam(patterns, calibration, sidelobe_db=-30, steer=[0, 20]),
    "butler.compare": lambda patterns, calibration: butler.compare(patterns, calibration, sidelobe_db=-30),
    "butler.steering_study": lambda patterns, calibration: butler.steering_study(
        patterns, calibration, sidelobe_db=-30
    ),
    "butler.tolerance_study": lambda patterns, calibration: butler.tolerance_study(
        patterns, calibration, sidelobe_db=-30, weight_error=0.02, limit_db=-20, trials=10
    ),
    "butler.directions": lambda snapshots, calibration: butler.directions(snapshots, calibration, 2),
    "butler.weight_table": lambda calibration: butler.weight_table(calibration),
    "chamber.find_reflections": lambda cylinder: chamber.find_reflections(
        cylinder, radius=0.25, transmitter=cylinder.transmitter, threshold_db=-20
    ),
    "chamber.angle_map": lambda cylinder: chamber.angle_map(cylinder, radius=0.25, frequency=[1e9, 2e9]),
    "chamber.angle_delay_map": lambda cylinder: chamber.angle_delay_map(cylinder, radius=0.25, theta=[90, 120]),
    "gain.measure": lambda room: gain.measure(room, probe_gain_db=2),
    "gain.measure, gated": lambda room: gain.measure(room, probe_gain_db=2, method="gated"),
    "gain.two_antennas": lambda room: gain.two_antennas(room),
    "gain.three_antennas": lambda room: gain.three_antennas(room, room, room),
    "gain.compare": lambda room: gain.compare(room, probe_gain_db=2),
    "gain.phase_centre": lambda room: gain.phase_centre(room),
    "imaging.transform": lambda scan: imaging.transform(scan),
    "imaging.excitations": lambda field, panel, element: imaging.excitations(field, panel, element_pattern=element),
    "imaging.compare": lambda field, element: imaging.compare(field, PANEL, element_pattern=element, truth=WEIGHTS),
    "imaging.find_faults": lambda scan, panel: imaging.find_faults(scan.isel(frequency=[0]), panel, WEIGHTS),
    "imaging.diagnose": lambda found: imaging.diagnose(found, WEIGHTS),
    "spherical.expand": lambda field: spherical.expand(field),
    "spherical.far_field": lambda modes: spherical.far_field(modes, **DIRECTIONS),
    "spherical.near_field": lambda modes: spherical.near_field(modes, radius=2, **DIRECTIONS),
    "spherical.translate": lambda modes: spherical.translate(modes, (0.01, 0, 0)),
    "spherical.power_spectrum": lambda modes: spherical.power_spectrum(modes),
    "spherical.directivity": lambda modes: spherical.directivity(modes, **DIRECTIONS),
    "spherical.components": lambda field: spherical.components(field),
    "turntable.find_offset": lambda cut: turntable.find_offset(cut, **TABLE),
    "turntable.compare": lambda cut: turntable.compare(cut, **TABLE),
    "turntable.cost_curves": lambda cut: turntable.cost_curves(cut, **TABLE),
    "turntable.filter_modes": lambda cut: turntable.filter_modes(cut, **TABLE),
    "turntable.site_vswr": lambda cut: turntable.site_vswr(cut, **TABLE),
    "turntable.translate": lambda cut: turntable.translate(cut, distance=3.6, offset=0.6, offset_angle=25),
    "turntable.mode_coefficients": lambda cut: turntable.mode_coefficients(cut),
    "doa.estimate": lambda snapshots, patterns: doa.estimate(snapshots, patterns),
    "butler.centre": lambda patterns: butler.centre(patterns, **RING),
    "butler.from_one_element": lambda patterns: butler.from_one_element(patterns.isel(element=0), n=8, **RING),
    "butler.choose_method": lambda patterns: butler.choose_method(
        patterns, **RING, sidelobe_db=-30, phase_repeatability=3, trials=5
    ),
    "butler.stepped_weights": lambda patterns, calibration: butler.stepped_weights(
        patterns, calibration, sidelobe_db=-30, bits=5, steer=0
    ),
    "arrays.quantise": lambda patterns: arrays.quantise(np.exp(1j * np.arange(8)), bits=4, patterns=patterns),
    "arrays.find_lobes": lambda panel: arrays.find_lobes(panel, WEIGHTS, BAND),
    "gain.measure, extrapolated": lambda room: gain.measure(room, probe_gain_db=2, method="extrapolated"),
    "gain.three_antennas, extrapolated": lambda room: gain.three_antennas(room, room, room, method="extrapolated"),
    "gain.compare, extrapolated": lambda room: gain.compare(room, probe_gain_db=2, extrapolate=True),
    "gain.transfer": lambda room: gain.transfer(room, room, reference_gain_db=6),
    "gain.budget": lambda room: gain.budget(gain.measure(room, probe_gain_db=2)),
    "planar.far_field": lambda plane: planar.far_field(plane, theta=[0, 20, 40], phi=[0, 90]),
    "planar.propagate": lambda plane: planar.propagate(plane, z=0),
    "planar.expand": lambda plane: planar.expand(plane, points=11),
    "planar.directivity": lambda plane: planar.directivity(plane, theta=[0, 20], phi=0),
    "planar.gain": lambda plane: planar.gain(plane, probe_gain_db=6, theta=0, phi=0),
    "spherical.efficiency": lambda modes: spherical.efficiency(modes, modes, reference_efficiency_db=-1),
    "turntable.clean_pattern": lambda cut: turntable.clean_pattern(cut, **TABLE),
    "patterns.summary": lambda field: arraylab.patterns.summary(field),
    "patterns.cut": lambda field: arraylab.patterns.cut(field, "xz"),
    "patterns.rotate": lambda field: arraylab.patterns.rotate(field, about_y=20),
    "patterns.to_uv": lambda field: arraylab.patterns.to_uv(field, u=[0, 0.5], v=[0, 0.5]),
    "patterns.to_azimuth_elevation": lambda field: arraylab.patterns.to_azimuth_elevation(
        field, azimuth=[0, 30], elevation=10
    ),
    "patterns.compare": lambda field, element: arraylab.patterns.compare(field, element, plane="xz"),
    "timedomain.gate": lambda room: timedomain.gate(room),
    "timedomain.impulse_response": lambda room: timedomain.impulse_response(room),
    "timedomain.direct_path": lambda room: timedomain.direct_path(room),
    "timedomain.arrival_time": lambda room: timedomain.arrival_time(room),
    "quality.check": lambda room: quality.check(quality.Faults(repeated=[4]).apply(room)),
    "quality.repair": lambda room: quality.repair(room),
}

#: The calls that need no data.
DESIGNS = {
    "arrays.error_study": lambda: arrays.error_study(
        PANEL, 1, BAND, theta=np.arange(-60, 61), phi=0, phase_error=3, trials=5
    ),
    "butler.aliasing": lambda: butler.aliasing(8, 0.02885, BAND),
    "butler.hybrid_network": lambda: butler.hybrid_network(8),
    "chamber.azimuth_tolerance": lambda: chamber.azimuth_tolerance(72, 0.5, [1e9, 1.1e9], trials=5, element="cardioid"),
    "chamber.azimuth_beams": lambda: chamber.azimuth_beams(72, [0.4, 0.5], 1e9),
    "chamber.elevation_tolerance": lambda: chamber.elevation_tolerance(13, 0.1, [1e9, 1.1e9], trials=5),
    "chamber.reflectivity": lambda: chamber.reflectivity(chamber.true_paths(), keep=[1]),
    "chamber.true_paths": chamber.true_paths,
    "gain.array_factor": lambda: gain.array_factor(gain.grid(), 2e9),
    "gain.plan": lambda: gain.plan((1e9, 2e9), 4, x=(1, 2)),
    "butler.linear_beams": lambda: butler.linear_beams(4, 0.04, BAND),
    "butler.from_scattering": lambda: butler.from_scattering(
        butler.scattering(arrays.circular(8, 0.02885), BAND), **RING
    ),
    "arrays.active_reflection": lambda: arrays.active_reflection(
        butler.scattering(arrays.circular(8, 0.02885), BAND), 1
    ),
    "planar.open_ended_waveguide": lambda: planar.open_ended_waveguide(0.04755, 0.02215, BAND),
    "imaging.impulse_response": lambda: imaging.impulse_response(5.2e9, spacing=0.042),
}


@pytest.fixture(scope="module")
def inputs():
    made = {}
    for name, make in INPUTS.items():
        made[name] = make(made)
    return made


@pytest.fixture(scope="module")
def lazy_inputs(inputs, tmp_path_factory):
    """The inputs from their files, in two or three chunks along every dimension."""
    pytest.importorskip("dask")
    folder, loaded = tmp_path_factory.mktemp("conventions"), {}
    for name, data in inputs.items():
        io.save(data, folder / f"{name}.nc")
        loaded[name] = io.load(folder / f"{name}.nc", chunks={dim: size // 2 for dim, size in data.sizes.items()})
        assert loaded[name].chunks
    yield loaded
    for data in loaded.values():
        data.close()


def run(name, inputs):
    return CALLS[name](*(inputs[key] for key in inspect.signature(CALLS[name]).parameters))


def unlabelled(result):
    parts = {**result.coords, **(result.data_vars if isinstance(result, xr.Dataset) else {result.name: result})}
    return [name for name, part in parts.items() if not (part.attrs.get("units") and part.attrs.get("long_name"))]


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_chunked_files_give_the_same_result(name, inputs, lazy_inputs):
    lazy, eager = run(name, lazy_inputs).compute(), run(name, inputs)
    xr.testing.assert_allclose(lazy, eager, rtol=1e-10, atol=1e-13)
    assert lazy.attrs == eager.attrs


@pytest.mark.parametrize("name", [*INPUTS, *CALLS, *DESIGNS])
def test_results_have_units_and_long_names(name, inputs):
    result = inputs[name] if name in INPUTS else run(name, inputs) if name in CALLS else DESIGNS[name]()
    assert unlabelled(result) == []


@pytest.mark.parametrize("name", ["gain.compare", "imaging.compare", "turntable.compare"])
def test_methods_lie_over_algorithm(name, inputs):
    assert run(name, inputs).sizes["algorithm"] == 4


@pytest.mark.parametrize("name", ["cylinder", "cut", "room", "patterns", "scan"])
def test_simulators_say_so(name, inputs):
    assert inputs[name].attrs["source"] == "simulated"
