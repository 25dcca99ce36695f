import pytest
from scipy.constants import c

from arraylab import chamber


@pytest.fixture(scope="module")
def tables():
    return chamber.paper_table(progress=False)


@pytest.mark.parametrize("index", range(15))
def test_published_row(tables, index):
    row = tables.isel(row=index)
    assert row.mean_sidelobe_db.item() == pytest.approx(row.paper_sidelobe_db.item(), abs=0.5)
    assert row.beamwidth.item() == pytest.approx(row.paper_beamwidth.item(), abs=0.3)


def test_the_true_speed_of_light_moves_only_the_6_ghz_rows():
    tables = chamber.paper_table(light_speed=c, trials=300)
    shift = abs(tables.mean_sidelobe_db - tables.paper_sidelobe_db)
    assert shift[:8].max() < 1
    assert shift[8:].max() > 10
