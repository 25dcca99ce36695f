"""Writing modes as a TICRA .sph file."""

from __future__ import annotations

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.io.files import atomic, limits
from arraylab.io.files.sources import PathLike
from arraylab.io.modes.ticra_sph import SCALE, file_order


def _for_writing(modes: xr.Dataset) -> xr.DataArray:
    """The coefficients over (frequency or block, n, m, TE or TM), with every n and m."""
    if not isinstance(modes, xr.Dataset):
        raise InputError(f"modes must be a Dataset with te and tm, as in write_modes(modes, path); got {type(modes)}")
    parts = {key: checks.variable("modes", modes, key, dims=("n", "m")) for key in ("te", "tm")}
    for key, part in parts.items():
        checks.finite(f"{key} of modes", part)
    whole = xr.Dataset(parts).to_dataarray("kind")
    n, m = whole.n.values, whole.m.values
    if any((index % 1).any() or np.unique(index).size < index.size for index in (n, m)) or n.min() < 1:
        raise InputError("n and m of modes must be distinct whole numbers, with n from 1")
    if ((whole != 0) & (abs(whole.m) > whole.n)).any():
        raise InputError("modes is not zero where |m| > n, and no such wave exists; zero it there")
    if "frequency" in whole.coords:
        checks.frequency(whole.frequency.values)
    extra = [dim for dim in whole.dims if dim not in ("kind", "n", "m")]
    if long := [
        dim for dim in extra if whole.sizes[dim] > 1 and dim != ("frequency" if "frequency" in extra else "block")
    ]:
        raise InputError(f"modes also runs over {long[0]!r}, which a .sph file cannot hold; select one value")
    whole = whole.squeeze([dim for dim in extra if whole.sizes[dim] == 1])
    degree, order = int(n.max()), int(min(np.abs(m).max(), n.max()))
    limits.require("modes", 32 * degree * (2 * order + 1), "bytes of data")
    whole = whole.reindex(n=np.arange(1, degree + 1), m=np.arange(-order, order + 1), fill_value=0)
    return (whole if whole.ndim == 4 else whole.expand_dims("series")).transpose(..., "n", "m", "kind")


def write_modes(modes: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write spherical-wave coefficients as a TICRA .sph file, from which `read_modes` returns them.

    Parameters
    ----------
    modes : xarray.Dataset
        ``te`` and ``tm`` in √W over ``n``, ``m`` and perhaps ``frequency``. The format has no place for attributes.
    path : path
        The file.
    overwrite : bool
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import tempfile
    >>> from arraylab import io
    >>> dipole = xr.Dataset({"te": 0j, "tm": 2j}, {"frequency": 1e9}).expand_dims(n=[1], m=[0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_modes(dipole, f"{folder}/dipole.sph")
    ...     io.read_modes(f"{folder}/dipole.sph").tm.values.imag.round(12)
    array([[[2.]]])
    """
    whole = _for_writing(modes)
    degree, order = whole.sizes["n"], whole.sizes["m"] // 2
    n, m = file_order(degree, order)
    header = [f" {max(2 * degree, 4):5d} {2 * order + 2:5d} {degree:5d} {order:5d}"]
    header += ["Rotation angles (Theta, Phi, Chi)=(0.00000,   0.00000,   0.00000)"]
    header += ["  0.0000      180.00      0.0000      359.99      0.00000"] * 2 + ["SWEP_DUMMY_FILE_NAME"] * 2
    with atomic.new_file(path, overwrite=overwrite) as draft, draft.open("w", encoding="ascii", newline="\n") as stream:
        for one in whole:
            stated = f", Freq [GHz]: {float(one.frequency) / 1e9:.17g}" if "frequency" in one.coords else ""
            stream.write("\n".join([f"Source: arraylab{stated}", "SWE", *header, ""]))
            q = ((-1.0) ** m / SCALE)[:, None] * one.values[n - 1, order - m].astype(complex).conj()
            for index, rows in enumerate(np.split(q, np.flatnonzero(np.diff(np.abs(m))) + 1)):
                stream.write(f" {index:5d} {(np.abs(rows) ** 2).sum() / 2: .16E}\n")
                stream.write((" % .16E" * 4 + "\n") * len(rows) % tuple(rows.ravel().view(float)))
