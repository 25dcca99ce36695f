"""Run a form, and check its downloads and its code."""

import xarray as xr

from arraylab import __version__, io


def run(form, tmp_path, **values):
    """The result, after checking that the downloads and the code on screen hold it."""
    result = form.run(**values)
    assert form.error is None
    name, content = form.export("netCDF")
    (tmp_path / name).write_bytes(content)
    xr.testing.assert_equal(io.load(tmp_path / name), result)
    assert len(form.export("CSV")[1].splitlines()) > 3
    assert f"arraylab {__version__}" in form.export("HTML report")[1].decode()
    names = {}
    exec(form.code, names)
    if "excitation" in result:  # The imaging fit may round differently in a second run.
        xr.testing.assert_allclose(names["result"], result, rtol=1e-9, atol=0)
    else:
        xr.testing.assert_equal(names["result"], result)
    return result
