import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from arraylab import io, patterns, turntable
from arraylab.basics import ArraylabWarning, InputError

ANGLES, LEVELS = [-30, 0, 30], [-7.0, 10, 4]


@pytest.fixture
def read(tmp_path):
    def read(head, row="", reader=io.read_pattern, **options):
        rows = [
            row.format(a=a, db=db, power=10 ** (db / 10), dbd=db - 2.15) for a, db in zip(ANGLES, LEVELS, strict=True)
        ]
        (tmp_path / "a.txt").write_text("\n".join([head, *rows, ""]), encoding="utf-8")
        return reader(tmp_path / "a.txt", **options)

    return read


@pytest.mark.parametrize(
    ("head", "row", "dim", "units"),
    [
        ("Angle (deg),Level (dB)", "{a},{db}", "phi", "dB"),
        ("angle\tdB", "{a}\t{db}", "phi", "dB"),
        ("Azimuth;Power (dBm)", "{a};{db}", "phi", "dB"),
        ("Theta,Gain (dBi)", "{a},{db}", "theta", "dBi"),
        ("Theta,Gain (dBd)", "{a},{dbd}", "theta", "dBi"),
        ("Theta,Normalized Gain (dB)", "{a},{db}", "theta", "dB"),
        ("Theta,Gain (linear)", "{a},{power}", "theta", "dBi"),
        ('"Freq [GHz]","Phi [deg]","Theta [deg]","dB(RealizedGainTotal) []"', "2,90,{a},{db}", "theta", "dBi"),
        ('"Theta [deg]","dB(DirTotal) []"', "{a},{db}", "theta", "dBi"),
        ("Theta [deg.]  Phi   [deg.]  Abs(Gain)[dBi   ]\n" + 40 * "-", "  {a}   90.000   {db}", "theta", "dBi"),
        ("Theta [deg.]  Phi   [deg.]  Abs(Dir.)[      ]\n" + 40 * "-", "  {a}   90.000   {power}", "theta", "dBi"),
        ('#"Theta / Degree"\t"Realized Gain Abs [dBi]"\n#-----', "{a}\t{db}", "theta", "dBi"),
    ],
)
def test_a_cut_without_phase_is_a_level(read, head, row, dim, units):
    cut = read(head, row)
    assert (cut.dims, cut.units, cut[dim].values.tolist()) == ((dim,), units, ANGLES)
    assert_allclose(cut, LEVELS)


def test_a_level_without_a_title_or_unit_is_reported(read):
    for head, message in [("", "no titles"), ("Angle,Horn", "taken for dB"), ("Angle,Gain", "taken for dB")]:
        with pytest.warns(ArraylabWarning, match=message):
            assert_allclose(read(head, "{a},{db}"), LEVELS)
    with pytest.raises(InputError, match="s21_power for a power ratio"):
        read("Angle,Gain", "{a},{power}")
    assert_allclose(read("Angle,Gain", "{a},{power}", columns={"s21_power": 1}), LEVELS)
    with pytest.raises(InputError, match="holds no angle"):
        read("Freq (GHz),S21 (dB)\n1,-3\n2,-4")


def test_several_columns_are_several_cuts(read):
    cuts = read("Angle,E-plane (dB),H-plane (dB)", "{a},{db},-3", frequency=2e9)
    assert (cuts.cut.values.tolist(), cuts.frequency) == (["E-plane (dB)", "H-plane (dB)"], 2e9)
    assert_allclose(cuts, [LEVELS, [-3] * 3])
    assert_allclose(read("Angle,E-plane (dB),H-plane (dB)", "{a},{db},-3", block=1), -3)
    titles = ",".join(f"\"dB(GainTotal) [] - Freq='{f}GHz' Phi='{phi}deg'\"" for f in (1, 2) for phi in (0, 90))
    wide = read(f'"Theta [deg]",{titles}', "{a},0,0,0,{db}", frequency=2e9)
    assert_allclose(wide.sel(phi=90), LEVELS)


def test_a_polar_cut_lists_each_pole_once(read):
    gain = read("Theta [deg.]  Phi [deg.]  Abs(Gain)[dBi]\n0 90 5\n90 90 1\n180 90 -9\n90 270 2")
    assert_allclose(gain, [[5, 5], [1, 2], [-9, -9]])


def test_azimuth_and_elevation_become_phi_and_theta(read):
    grid = [(az, el) for az in (-10, 0, 10) for el in (0, 20)]
    level = read("Az (deg),El (deg),Amplitude (dB)\n" + "\n".join(f"{az},{el},{az - el}" for az, el in grid))
    assert level.sel(phi=-10, theta=70) == pytest.approx(-30)
    rows = "\n".join(f"{az},{el},{az},1,{el},2" for az, el in grid)
    field = read(f"Az,El,Eaz re,Eaz im,Eel re,Eel im\n{rows}").sel(phi=350, theta=70)
    assert (field.e_phi, field.e_theta) == (-10 + 1j, -20 - 2j)
    tables = "".join(
        f"Azimuth(deg) Elevation(deg) Amp Phase {pol}-pol Data starts on next line:\n"
        + "".join(f"{az} {el} {db - el} 90\n" for az, el in grid)
        for pol, db in (("P", 0), ("X", -20))
    )
    with pytest.warns(ArraylabWarning, match="azimuth is read as phi"):
        field = read(f"NSI2000 V4\nCoordinate system: Az/El; Polarization: L2 Az/El, Auto Tau: Off\n{tables}")
    assert_allclose(field.sel(phi=350, theta=70).to_dataarray(), [-0.01j, 0.1j], atol=1e-12)


@pytest.mark.parametrize(
    "titles", ["|Etheta| (V),Etheta phase,|Ephi| (V),Ephi phase", "mag(E_θ) [V],arg(E_θ),mag(E_φ) [V],arg(E_φ)"]
)
def test_a_plain_table_of_the_field(read, titles):
    field = read(f"f (GHz),theta,phi,{titles}", "2,{a},0,{power},90,3,0", io.read_field)
    assert (field.e_theta.units, field.frequency, field.phi.values.tolist()) == ("V", 2e9, [0, 180])
    assert_allclose(field.e_theta.sel(theta=30).squeeze(), [1j * 10**0.4, -1j * 10**-0.7], atol=1e-12)


def test_msi_gains_default_to_dbd_and_a_short_cut_is_refused(read):
    text = "horn\nFrequency 2.4 GHz\nGain 7,85\nHorizontal 2\n0 0\n180 20\nVertical 2\n0 1\n180 20"
    gain = read(text)
    assert (gain.frequency, gain.values.tolist()) == (2.4e9, [[10, -10], [9, -10]])
    with pytest.raises(InputError, match="after 1 of the 2 rows"):
        read(text[:-6])


def test_fields_sweeps_and_saved_results_are_patterns_too(tmp_path, shared_data):
    path = next((shared_data / "cst_ffs").rglob("*.ffs"))
    xr.testing.assert_identical(io.read_pattern(path), io.read_field(path))
    s21 = xr.DataArray([[1j], [2j], [3j]], {"phi": [0, 120, 240], "frequency": [1e9]})
    io.write_sweeps(s21, tmp_path / "turn", "az{phi}.s2p")
    xr.testing.assert_equal(cut := io.read_pattern(tmp_path / "turn"), s21.squeeze())
    io.save(cut, tmp_path / "a.nc")
    xr.testing.assert_identical(io.read_pattern(tmp_path / "a.nc"), cut)


def test_a_level_has_figures_of_merit_and_a_job_asks_for_its_phase(read):
    cut = read(
        "Angle,Freq (GHz),Gain (dBi)\n" + "\n".join(f"{a},2,{9 - 12.041 * (a / 60) ** 2}" for a in range(-180, 180, 5))
    )
    assert patterns.beamwidth(cut) == pytest.approx(60, abs=0.2)
    with pytest.raises(InputError, match="phase"):
        turntable.find_offset(cut, distance=3, antenna_radius=0.05)


def test_fields_state_their_scale(shared_data):
    def mean_intensity(field):
        power = (abs(field.e_theta) ** 2 + abs(field.e_phi) ** 2).weighted(np.sin(np.radians(field.theta)))
        return power.mean(("theta", "phi")).values.ravel()

    feko = io.read_field(shared_data / "feko/memacs/Dip45.ffe")
    assert_allclose(feko.radiated_power, 4 * np.pi * mean_intensity(feko) / (2 * 376.73), rtol=0.01)
    assert feko.stated_frequencies == feko.frequency.values.tolist()
    nec = [
        io.read_field(path) for path in (shared_data / "nec2").rglob("*") if path.is_file() and path.suffix != ".txt"
    ]
    assert nec
    assert all(0 < one.radiated_power[0] <= one.accepted_power[0] for one in nec)
