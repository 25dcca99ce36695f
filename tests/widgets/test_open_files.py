import numpy as np
import pytest
import xarray as xr

from arraylab import imaging, io, turntable, widgets
from arraylab.basics import InputError

TURN, BAND = np.arange(0, 360, 90), [1e9, 2e9]


def sweeps(folder, pattern, **axes):
    shape = [len(values) for values in axes.values()]
    io.write_sweeps(xr.DataArray(np.full((*shape, 2), 1j), {**axes, "frequency": BAND}), folder, pattern)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "axes", "offers"),
    [
        ("az{phi}.s2p", {"phi": TURN}, "turntable chamber butler viewer"),
        ("az{phi}_h{z}m.s2p", {"phi": TURN, "z": [1, 1.1]}, "chamber viewer"),
        ("d{x}m.s2p", {"x": [1, 1.1, 1.2]}, "gain"),
        ("element{element}_az{phi}.s2p", {"element": [1, 2], "phi": TURN}, "butler viewer"),
        ("x{x}m_y{y}m.s2p", {"x": np.arange(-4, 4), "y": np.arange(-4, 4)}, "imaging"),
    ],
)
def test_each_scan_is_offered_its_jobs(tmp_path, pattern, axes, offers):
    opener = widgets.open_files(sweeps(tmp_path, pattern, **axes))
    assert opener.offers == offers.split()
    if offers != "imaging":
        form = opener.start(opener.offers[0])
        assert (form.error, form.data.sizes["frequency"]) == (None, 2)


@pytest.mark.slow
def test_from_a_drop_to_a_result(tmp_path):
    io.write_csv(turntable.simulate(frequency=np.linspace(18e9, 40e9, 12)).s21, tmp_path / "<b>cut.csv")
    opener = widgets.open_files()
    opener.read(path=tmp_path)
    assert "Sweeps of S21 over 360 angles, at 12 frequencies from 18 to 40 GHz." in opener._what.value
    opener._buttons.children[0].click()
    assert opener.opened.run(distance=3.6, antenna_radius=0.01).best_offset == pytest.approx(0.6, abs=1e-3)
    assert opener.start("viewer").error is None
    opener.close()


@pytest.mark.slow
def test_a_remedy_goes_on_to_the_job_and_an_edit_withdraws_the_offers(tmp_path):
    opener = widgets.open_files(sweeps(tmp_path, "d{x}.s2p", x=[100, 110, 120]))
    assert ("lack a unit" in str(opener.error), opener.offers, opener._how.selected_index) == (True, [], 0)
    opener.read(units="x=cm")
    assert opener.start("gain").data.x.values.tolist() == [1, 1.1, 1.2]
    opener.controls["units"].value = "x=mm"
    assert opener.opened is None
    with pytest.raises(InputError, match="job must be one of"):
        opener.start("gain")


@pytest.mark.slow
def test_fields_alone_in_a_set_and_mixed(tmp_path):
    field = imaging.simulate_element(9.4e9, radius=0.5)
    for name in ("port1.cut", "port2.cut"):
        io.write_field(field, tmp_path / name)
    assert widgets.open_files(tmp_path).offers[0] == "butler"
    io.write_field(field, tmp_path / "horn.cut")
    opener = widgets.open_files(tmp_path)
    assert "enter one in “File”: horn.cut, port1.cut" in str(opener.error)
    opener.read(file="horn.cut")
    assert "A near field on a sphere of radius 0.5 m (TICRA .cut)" in opener._what.value
    assert opener.start("turntable").controls["distance"].parse() == 0.5
    assert opener.start("imaging").data.radius == 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "offers"),
    [
        ("measured/patch_anechoic", "turntable chamber butler viewer"),
        ("measured/lens_horn/X-band Plane 00.txt", "imaging"),
        ("measured/satimo_dipole/ff_sweep_SPM.trx", "viewer turntable imaging"),
        ("../inputs/r09_planet.msi", "viewer"),
    ],
)
def test_real_files(shared_data, path, offers):
    opener = widgets.open_files(shared_data / path)
    assert (opener.error, opener.offers) == (None, offers.split())
    assert all(opener.start(job).error is None for job in opener.offers if "lens" not in path)
