"""From fields and sweeps to the input of each job."""

import math

import field_files as files
import numpy as np
import pytest
import xarray as xr
from field_files import MOMENT, PLACE, C, exact

from arraylab import arrays, butler, io, spherical, turntable
from arraylab.basics import InputError, polarisation

THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)
RING = 0.15 * np.stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6), np.zeros(12)], axis=1)
AXES = dict(zip("xyz", np.eye(3), strict=True))


def field_of(theta=THETA, phi=PHI, frequencies=(1e9, 1.5e9), place=PLACE):
    parts = np.array([exact(theta[:, None], phi, frequency, place) for frequency in frequencies])
    coords = {"frequency": list(frequencies), "theta": theta, "phi": phi}
    return xr.Dataset({key: (list(coords), parts[:, i]) for i, key in enumerate(("e_theta", "e_phi"))}, coords)


@pytest.mark.parametrize(("basis", "name"), [("l3", "ludwig3"), ("rl3", "circular")])
def test_polarisation_conversions(basis, name):
    parts, expected = exact(THETA[:, None], PHI), files.components(basis, THETA[:, None], PHI)
    np.testing.assert_allclose(getattr(polarisation, f"to_{name}")(*parts, PHI), expected, atol=1e-14)
    np.testing.assert_allclose(getattr(polarisation, f"from_{name}")(*expected, PHI), parts, atol=1e-14)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("plane", ["xy", "yx", "xz", "zx", "yz", "zy"])
def test_the_component_across_a_plane_is_smooth_all_round(plane, signed):
    field = field_of(np.arange(-180, 180, 10.0), PHI[:18]) if signed else field_of()
    cut = io.field_cut(field.transpose("phi", ...), plane, component="phi" if "z" in plane else "theta")
    across = {"xy": -AXES["z"], "xz": AXES["y"], "yz": -AXES["x"]}["".join(sorted(plane))]
    outward = np.outer(np.cos(np.radians(PHI)), AXES[plane[0]]) + np.outer(np.sin(np.radians(PHI)), AXES[plane[1]])
    assert cut.phi.values.tolist() == PHI.tolist()
    expected = across @ MOMENT * np.exp(2j * np.pi * 1e9 / C * outward @ PLACE)
    np.testing.assert_allclose(cut.sel(frequency=1e9), expected, atol=1e-12)


@pytest.mark.parametrize(("component", "basis", "index"), [("co", "l3", 0), ("cross", "l3", 1), ("left", "rl3", 1)])
def test_other_components(component, basis, index):
    cone, circle = (io.field_cut(field_of(), component=component, **at)[0] for at in ({"theta": 40}, {"phi": 30}))
    np.testing.assert_allclose(cone, files.components(basis, 40, PHI)[index], atol=1e-12)
    np.testing.assert_allclose(circle, files.components(basis, PHI, 30)[index], atol=1e-12)


def test_a_cut_says_what_it_lacks():
    with pytest.raises(InputError, match=r"no samples at theta = 43.*theta = 40"):
        io.field_cut(field_of(), theta=43)
    with pytest.raises(InputError, match="pass frequency="):
        io.turntable_cut(field_of().isel(frequency=0, drop=True))


@pytest.mark.parametrize(("plane", "component"), [("xy", "theta"), ("zx", "phi"), ("yz", "phi")])
def test_the_offset_of_a_field_is_its_place(plane, component):
    cut = io.turntable_cut(field_of(frequencies=(3e9, 4e9)), plane, component=component)
    found = turntable.find_offset(cut, distance=math.inf, antenna_radius=0.01, bounds=(0, 0.1))
    place = found.best_offset * np.exp(1j * np.radians(found.best_offset_angle))
    assert abs(place - PLACE @ (AXES[plane[0]] + 1j * AXES[plane[1]])) < 1e-4


def test_cst_waveguide_moves_by_its_known_offset(shared_data):
    fields = [io.read_field(next(shared_data.rglob(f"CircWG_{name}.ffs"))) for name in ("origin", "shift")]
    for plane, moved in (("xy", 0.025 - 0.05j), ("xz", 0.025 + 0.125j), ("yz", -0.05 + 0.125j)):
        origin, shifted = (io.turntable_cut(field, plane).sel(frequency=1e9) for field in fields)
        paths = [(place * np.exp(1j * np.radians(origin.phi))).real for place in (moved, moved.conjugate())]
        right, mirrored = (np.linalg.norm(shifted - origin * np.exp(2j * np.pi * 1e9 / C * path)) for path in paths)
        assert right < mirrored / 3


def ring_patterns():
    return np.array([exact(90, PHI, 1e9, place)[1] for place in RING])


@pytest.fixture
def folder(tmp_path):
    for i, place in enumerate(RING, 1):
        (tmp_path / f"farfield (f=1.0) [{i}].ffs").write_text(files.ffs([80.0, 90], PHI, place=place))
    (tmp_path / "notes 2.txt").write_text("twelve dipoles")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("way", ["folder", "pattern", "list", "blocks"])
def test_element_patterns_from_files(folder, way):
    arguments = {
        "folder": [folder],
        "pattern": [folder, "*[{element}].ffs"],
        "list": [[folder / f"farfield (f=1.0) [{i}].ffs" for i in range(1, 13)]],
        "blocks": [folder / "all"],
    }[way]
    if way == "blocks":
        arguments[0].write_text("".join(files.feko([90.0], PHI, request=i, place=at) for i, at in enumerate(RING)))
    patterns = io.element_patterns(*arguments)
    assert (patterns.dims, patterns.component, patterns.frequency) == (("element", "phi"), "phi", 1e9)
    assert patterns.element.values.tolist() == list(range(12))
    np.testing.assert_allclose(patterns, ring_patterns(), atol=1e-7)
    io.save(patterns, folder / "a.nc")
    xr.testing.assert_identical(io.load(folder / "a.nc"), patterns)


def test_a_missing_or_different_element_is_refused(folder):
    path = folder / "farfield (f=1.0) [5].ffs"
    path.write_text(files.ffs([90.0], PHI[::2]))
    with pytest.raises(InputError, match=r"\[5\].ffs and .* differ"):
        io.element_patterns(folder)
    path.unlink()
    with pytest.raises(InputError, match=r"\[4\].ffs and .*\[6\].ffs.*missing"):
        io.element_patterns(folder)


def test_patterns_referred_to_their_own_element():
    alone = field_of(place=np.zeros(3))
    patterns = io.element_patterns([alone] * 12, frequency=1e9, array=arrays.circular(12, 0.15))
    np.testing.assert_allclose(patterns, ring_patterns(), atol=1e-12)


def test_patterns_from_files_calibrate(folder):
    patterns = io.element_patterns(folder, component="theta")
    beam = butler.beam(patterns, butler.calibrate(patterns, radius=0.15, frequency=1e9), sidelobe_db=-25, steer=60)
    assert abs(beam).idxmax("phi") == 60


def test_element_patterns_from_sweeps(tmp_path):
    table = xr.DataArray(ring_patterns()[:3], {"element": [1, 2, 10], "phi": -PHI}).expand_dims(frequency=[1e9, 2e9])
    io.write_sweeps(table, tmp_path / "a", "el{element}_az{phi}.s2p")
    ports = xr.Dataset({f"s{i + 2}1": table.isel(element=i, drop=True) for i in range(3)})
    for sweeps in (io.read_sweeps(tmp_path / "a", "el{element}_az{phi}.s2p"), ports.assign(s11=ports.s21)):
        np.testing.assert_allclose(io.element_patterns(sweeps, frequency=2e9, turned=True), ring_patterns()[:3])
    with pytest.raises(InputError, match="dimension 'element'"):
        io.element_patterns(ports[["s21"]])


@pytest.mark.parametrize("way", ["two sets", "angles", "labels"])
def test_near_field_from_sweeps(way):
    scan = field_of(np.arange(-180, 180, 10.0), PHI[:18])
    chi = xr.DataArray([-45, 45], {"chi": [-45, 45]})
    arguments = {
        "two sets": [scan.e_theta.to_dataset(name="s21"), scan.e_phi.transpose().isel(theta=slice(None, None, -1))],
        "angles": [scan.e_theta * np.cos(np.radians(chi)) + scan.e_phi * np.sin(np.radians(chi))],
        "labels": [scan.to_dataarray("pol").assign_coords(pol=["Theta", "Phi"]).sortby("pol")],
    }[way]
    field = io.near_field(*arguments, radius=2)
    xr.testing.assert_allclose(field, field_of(), atol=1e-12)
    assert spherical.expand(field, radius=field.radius, antenna_radius=0.1).attrs["radius"] == 2


def test_near_field_refusals():
    scan = field_of()
    for arguments, message in (
        ([scan.e_theta], "two polarisations"),
        ([scan.e_theta, scan.e_phi[:, 1:]], "differ in theta"),
        ([abs(scan.e_theta), abs(scan.e_phi)], "magnitudes only"),
        ([scan.to_dataarray("pol").assign_coords(pol=[1, 2])], "angles of the probe"),
    ):
        with pytest.raises(InputError, match=message):
            io.near_field(*arguments, radius=1)
