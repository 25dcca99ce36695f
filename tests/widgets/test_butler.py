"""The butler form, from files on disk to the three downloads."""

import pytest
from forms import run

from arraylab import butler, io


@pytest.mark.parametrize(("method", "rows"), [("diagonal", 7), ("circulant", 8), ("full", 64)])
def test_butler(form_of, tmp_path, method, rows):
    patterns = butler.simulate(8, 0.02885, 5.2e9).sel(phi=slice(None, None, 10))
    sweeps = patterns.drop_vars("frequency", errors="ignore").expand_dims(frequency=[5.2e9]).rename("s21")
    io.write_sweeps(sweeps, tmp_path / "ring", "el{element}_az{phi}.s2p")
    form = form_of("butler")
    table = run(
        form, tmp_path, path=tmp_path / "ring", pattern="el{element}_az{phi}.s2p", radius=0.02885, method=method
    )
    assert table.amplitude.size == rows
    assert form.results["beams"].compensated_sidelobe_db < -33
