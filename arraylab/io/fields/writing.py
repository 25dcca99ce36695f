"""Writing a field as a TICRA .cut file."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr

from arraylab.basics import checks
from arraylab.basics.reporting import InputError, warn
from arraylab.io.fields import ticra_cut
from arraylab.io.fields.reading import COMPONENTS
from arraylab.io.files import atomic
from arraylab.io.files.sources import PathLike

_EVEN = 2e-6  # degrees by which writing an axis as a start and a step may move an angle


def _components(field: xr.Dataset) -> xr.DataArray:
    """The field over (frequency or block, component, theta, phi), with rising angles."""
    if not isinstance(field, xr.Dataset):
        raise InputError(f"field must be a Dataset with e_theta and e_phi; got {type(field).__name__}")
    if not field.attrs.get("has_phase", 1):
        raise InputError("field holds magnitudes only, and a .cut file needs the phase; io.save keeps it as it is")
    keys = [key for key in COMPONENTS if key != "e_r" or key in field]
    parts = [checks.variable("field", field, key, dims=("theta", "phi")) for key in keys]
    for key, part in zip(keys, parts, strict=True):
        checks.finite(key, part)
    whole = xr.Dataset(dict(zip(keys, parts, strict=True))).to_dataarray("component").sortby(["theta", "phi"])
    if "frequency" in whole.coords:
        whole = checks.variable("field", whole, "field", dims=("frequency",))
        checks.frequency(whole.frequency.values)
    series = "frequency" if "frequency" in whole.dims else "block"
    extra = [dim for dim in whole.dims if dim not in (series, "component", "theta", "phi")]
    if long := [dim for dim in extra if whole.sizes[dim] > 1]:
        raise InputError(f"field also runs over {long[0]!r}, which a .cut file cannot hold; select one value")
    for dim in whole.indexes:
        if not whole.indexes[dim].is_unique:
            raise InputError(f"field holds a {dim} twice; keep one of the two")
    if others := [str(key) for key in field.data_vars if key not in keys]:
        warn(f"only the field is written, not {', '.join(others)}; io.save keeps everything")
    whole = whole.squeeze(extra)
    return (whole if series in whole.dims else whole.expand_dims(series)).transpose(series, "component", "theta", "phi")


def _is_even(axis: np.ndarray) -> bool:
    return bool(np.abs(axis - np.linspace(axis[0], axis[-1], axis.size)).max() < _EVEN)


def write_field(field: xr.Dataset, path: PathLike, *, basis: str = "theta_phi", overwrite: bool = False) -> None:
    """Write a field as a TICRA .cut file, from which `read_field` returns the same numbers.

    The values are not rescaled. Their unit, the frequency and a near field's radius go into the text line of each cut,
    which other programs ignore.

    Parameters
    ----------
    field : xarray.Dataset
        ``e_theta``, ``e_phi`` and perhaps ``e_r``, over ``theta``, ``phi`` and perhaps ``frequency``. The cuts run
        along theta, or along phi if only that is evenly spaced or theta has one value.
    path : path
        The file, which appears whole or not at all.
    basis : str
        ``"theta_phi"``, ``"circular"`` or ``"ludwig3"``.
    overwrite : bool
        Whether an existing file may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> e_theta = xr.DataArray([[1j], [0.5]], {"theta": [0, 90], "phi": [0]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_field(xr.Dataset({"e_theta": e_theta, "e_phi": 0 * e_theta}), f"{folder}/horn.cut")
    ...     pathlib.Path(folder, "horn.cut").read_text().splitlines()[0]
    'arraylab field in [V]'
    """
    checks.choice("basis", basis, ticra_cut.BASES)
    whole = _components(field)
    theta, phi = whole.theta.values.astype(float), whole.phi.values.astype(float)
    conical = _is_even(phi) and (theta.size == 1 or not _is_even(theta))
    if not conical and not _is_even(theta):
        raise InputError("a .cut file needs even steps in theta or in phi, and field has neither; io.save keeps any")
    units = re.sub(r"[^\w/()*^ .]", "", str(field.e_theta.attrs.get("units", "V")), flags=re.ASCII)[:20] or "1"
    radius = checks.number("the radius of field", field.attrs.get("radius", np.inf), infinite=True, above=0)
    title = f"arraylab field in [{units}]" + (f", radius = {radius!r} m" if np.isfinite(radius) else "")
    with atomic.new_file(path, overwrite=overwrite) as draft, draft.open("w", encoding="ascii", newline="\n") as stream:
        for one in whole:
            text = title + (f", frequency = {float(one.frequency)!r} Hz" if "frequency" in one.coords else "")
            e_theta, e_phi, *radial = one.values
            parts = np.array([*ticra_cut.BASES[basis][0](e_theta, e_phi, phi), *radial])
            for i, constant in enumerate(theta if conical else phi):
                axis, values = (phi, parts[:, i]) if conical else (theta, parts[:, :, i])
                stream.write(ticra_cut.cut_text(text, axis, constant, basis, 2 if conical else 1, values))
