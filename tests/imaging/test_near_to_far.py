"""Near field → spherical waves → far field → excitations."""

import numpy as np
import pytest
import xarray as xr
from imaging_scenes import LAMBDA, F, grid, layout, noisy, weights

from arraylab import imaging, io, plot
from arraylab.basics.reporting import ArraylabWarning, InputError


@pytest.fixture(scope="module")
def paper():
    array = imaging.paper_array()
    far_field = imaging.transform(imaging.simulate(array, array.actual, array.frequency, progress=False))
    element = imaging.transform(imaging.simulate_element(array.frequency))
    return array, imaging.compare(far_field, array, element_pattern=element, truth=array.actual)


def test_table_1(paper):
    table = imaging.paper_table(paper[1])
    tuned = table.method == "tuned"
    assert (table.amplitude_db[tuned] < [0.01, 0.001, 0.001]).all()
    assert table.phase[tuned].max() < 0.01
    assert abs(table.amplitude_db - table.paper_amplitude_db)[~tuned].max() < 1.2
    assert abs(table.phase - table.paper_phase)[~tuned].max() < 1.7


def test_least_squares_and_the_diagnosis_of_the_paper_s_array(paper):
    array, fit = paper[0], paper[1].sel(algorithm="least_squares")
    assert abs(fit.amplitude_error_db).max() < 0.01
    assert abs(fit.phase_error).max() < 0.05
    table = imaging.faults(imaging.diagnose(fit, array.intended))
    assert table.status.values.tolist() == ["dead", "strong, misphased", "weak, misphased"]
    np.testing.assert_allclose(table.correction_db, [0, -4.609, 1.549], atol=1e-4)


def test_the_error_cdfs_rank_the_methods(paper, tmp_path):
    cdf = imaging.error_cdf(paper[1])
    aperture, circular, *exact = cdf.amplitude_error_db.sel(share=[50, 90, 100], method="nearest").values
    assert (aperture > circular).all()
    assert np.max(exact) < 1e-6 < 0.1 < circular.min()
    assert cdf.phase_error.sel(algorithm="circular", share=100) == abs(paper[1].phase_error[1]).max()
    io.save(paper[1], tmp_path / "comparison.nc")
    xr.testing.assert_equal(io.load(tmp_path / "comparison.nc"), paper[1])


def test_the_near_field_is_the_textbook_dipole_s():
    k, radius = 2 * np.pi / LAMBDA, 0.4 * LAMBDA
    scan = imaging.simulate_element(F, radius=radius, element="dipole", polarisation="z")
    kr = k * radius
    expected = -np.sin(np.radians(scan.theta)) * (1 + 1 / (1j * kr) - 1 / kr**2) * np.exp(-1j * kr) / radius
    assert abs(scan.e_theta - expected).max() < 1e-12 / radius
    assert abs(scan.e_phi).max() < 1e-12 / radius


def test_the_transform_gives_the_closed_form_far_field():
    array, drive, band = layout([1, -0.4], [0.3, 1], [0.5, 0]), [1, 2j], [F, 1.2 * F]
    far_field = imaging.transform(imaging.simulate(array, drive, band, polarisation="x"))
    direct = imaging.simulate(array, drive, band, polarisation="x", radius=np.inf)
    assert abs(far_field - direct).to_dataarray().max() < 1e-5
    assert abs(imaging.simulate_element(F, radius=np.inf).sel(theta=180)).to_dataarray().max() < 1e-15


def test_simulated_noise_has_its_level_whatever_the_band():
    clean, band, alone = (
        imaging.simulate_element(f, radius=np.inf, step=3, noise_db=level)
        for f, level in ((F, None), ([2 * F, F], -40), (F, -40))
    )
    assert float((alone - clean).e_phi.std()) == pytest.approx(0.01, rel=0.03)
    xr.testing.assert_allclose(band.sel(frequency=F), alone)


def test_the_uncertainty_holds_for_noise_that_the_transform_has_correlated():
    array, drive = grid(7, 7, 0.72), weights(49)
    scans = noisy(imaging.simulate(array, drive, F, step=3), 0.5, 60)
    element = imaging.simulate_element(F, radius=np.inf)
    fit = imaging.excitations(imaging.transform(scans), array, element_pattern=element, progress=False)
    assert np.sqrt((abs(fit.excitation - drive) ** 2).mean() / (fit.uncertainty**2).mean()) == pytest.approx(1, abs=0.1)


def test_centring_restores_an_element_s_pattern_and_rejects_a_distant_edge():
    scan = imaging.simulate(layout([1.5, -4], [-0.7, 1]), [1, 0.1], F)
    centred = imaging.centred_pattern(scan, np.array([1.5, -0.7, 0]) * LAMBDA, degree=5)
    true = imaging.simulate_element(F, radius=np.inf, step=3)
    assert centred.sizes == true.sizes
    assert (centred - true).to_dataarray().std() < 0.02 * true.to_dataarray().std()  # the edge was 0.1 of the element
    alone = imaging.centred_pattern(imaging.simulate(layout(1.5, -0.7), 1, F), centred.position)
    assert abs(alone - true).to_dataarray().max() < 1e-5


@pytest.mark.slow
def test_studies():
    array = imaging.paper_array(7, faults=[(5, 5, -60, 0), (3, 4, -1.5, 0)])
    scene = (array, array.actual, array.intended, array.frequency)
    study = imaging.noise_study(*scene, noise_db=[-70, -50, -15], trials=6, progress=False)
    error = study.rms_error_db.sel(algorithm="least_squares")
    assert abs(error - study.uncertainty_db).max() < 1.5
    assert error[1] - error[0] == pytest.approx(20, abs=0.1)
    assert study.missed[0] == 0 < study.missed[2]
    xr.testing.assert_allclose(imaging.noise_study(*scene, noise_db=-50, trials=6), study.isel(noise_db=[1]))
    wrong = imaging.pattern_study(*scene, pattern_error_db=[0, 6], progress=False)
    assert wrong.false_alarms[0] == 0 < wrong.false_alarms[1]
    assert all(plot.imaging.limits(each).title.text for each in (study, wrong))


def test_figures_need_no_truth(paper):
    array, comparison = paper
    fit = comparison.sel(algorithm="least_squares").drop_vars(["truth", "image", "amplitude_error_db", "phase_error"])
    tiles = plot.imaging.image(fit).select_one({"name": "image"}).data_source.data["image"][0]
    assert tiles[5 + 5 * 7, 5 + 5 * 4] == pytest.approx(20 * np.log10(abs(array.actual.values[91])), abs=1e-3)
    assert "3 faulty" in plot.imaging.faults(imaging.diagnose(fit, array.intended), quantity="phase").title.text
    assert "308" in plot.imaging.cut(fit, 308).title.text
    with pytest.raises(InputError, match="the truth"):
        plot.imaging.errors(fit)
    with pytest.raises(InputError, match="no element 999"):
        plot.imaging.cut(fit, 999)


def test_bad_input_is_named():
    with pytest.warns(ArraylabWarning, match="is a near field"):
        imaging.excitations(near := imaging.simulate_element(F), layout(0, 0), element_pattern=near)
    with pytest.raises(InputError, match="give radius="):
        imaging.transform(imaging.simulate_element(F).drop_attrs())
    with pytest.raises(InputError, match="must exceed"):
        imaging.simulate(grid(5, 5, 0.7), 1, F, radius=LAMBDA)
    with pytest.raises(InputError, match="column must be at most 9"):
        imaging.paper_array(9)


@pytest.mark.parametrize("radius", [8 * LAMBDA, np.inf])
def test_from_two_files_to_the_faults(tmp_path, radius):
    array, drive, place = grid(6, 5, 0.65), np.ones(30, complex), np.array([0.3, -0.6, 0])
    drive[[7, 20]] = 0, 0.6j
    for name, scene in {"array": (array, drive), "element": (layout(*place), [1])}.items():
        io.write_field(imaging.simulate(*scene, F, radius=radius, step=5), tmp_path / f"{name}.cut")
    scan, alone = (io.read_field(tmp_path / f"{name}.cut", frequency=F) for name in ("array", "element"))
    element = imaging.centred_pattern(alone, place * LAMBDA, radius=radius)
    found = imaging.excitations(imaging.transform(scan, radius=radius), array, element_pattern=element)
    assert abs(found.excitation - drive).max() < 1e-6
    assert imaging.faults(imaging.diagnose(found, 1)).element.values.tolist() == [7, 20]
