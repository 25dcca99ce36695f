"""One call from a scan to the fault list."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from arraylab.arrays.elements import Element
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import each_case
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import InputError, collecting, warn
from arraylab.basics.units import angles, direction, to_db
from arraylab.imaging import diagnostics, inputs, layout
from arraylab.imaging.fault_finding import element_models
from arraylab.imaging.fault_finding.element_models import ElementModel
from arraylab.imaging.fault_finding.joint_fit import JointFit, Solution
from arraylab.imaging.fault_finding.mounting import Mounting, find_mounting
from arraylab.imaging.fault_finding.scans import PlanarScan, Probes, Scan, SphericalScan
from arraylab.imaging.fault_finding.signal_model import ArrayModel, rotation

_POOR_FIT_DB = -13.0  # Reflections, drift and coupling on a usable range leave less than this.
_INCONCLUSIVE = 0.25  # Share of uncertain elements that earns a warning; the faint edge of a taper stays under it.
_MISFIT = 5.0  # A residual that disturbs so many times more than white noise is not noise.
_CUT = np.linspace(-90, 90, 721)
_CORE = ("component", "theta", "phi", "x", "y")


def _field(name: str, scan: Any, radius: float) -> tuple[xr.DataArray, float]:
    """Both components over (..., component, two axes), and the radius or the z of the scan."""
    names = set(getattr(scan, "data_vars", ()))
    planar = not names & {"e_theta", "e_phi"}
    keys, axes = (("e_x", "e_y"), ("x", "y")) if planar else (("e_theta", "e_phi"), ("theta", "phi"))
    if not names & set(keys):
        raise InputError(
            f"{name} must be a Dataset of e_theta and e_phi over theta and phi, or of e_x and e_y over x and y; "
            f"got {', '.join(sorted(map(str, names))) or type(scan).__name__}"
        )
    parts = {key: checks.variable(name, scan, key, dims=axes) for key in keys if key in names}
    given = next(iter(parts.values()))
    checks.in_degrees(name, given, axes)
    if not scan.attrs.get("has_phase", True) or not all(map(np.iscomplexobj, parts.values())):
        raise InputError(f"{name} holds magnitudes only, and the excitations need its phase; supply complex values")
    if "frequency" not in given.coords:
        raise InputError(f"{name} has no frequency; add it with {name}.assign_coords(frequency=...), in hertz")
    if "element" in given.dims:
        raise InputError(f"{name} lies over element, which names the result's dimension; rename it, say to 'state'")
    checks.frequency(given["frequency"].values)
    data = xr.Dataset({key: parts.get(key, xr.zeros_like(given)) for key in keys}).to_dataarray("component")
    data = data.drop_vars("component").transpose(..., "component", *axes)
    stated = scan.coords["radius"].item() if "radius" in scan.coords else scan.attrs.get("radius", math.inf)
    if planar:
        if "z" not in scan.coords:
            raise InputError(f"{name} has no z; give its distance from the array with assign_coords(z=...), in metres")
        return data, math.nan
    if radius < math.inf and stated < math.inf and not math.isclose(stated, radius, rel_tol=1e-4):
        warn(f"{name} says that it was taken at a radius of {stated:g} m, but radius is {radius:g}; pass the right one")
    return data, radius if radius < math.inf else float(stated)


def _scan(data: xr.DataArray, radius: float, points: Floats) -> Scan:
    data, frequency = data.compute(), float(data["frequency"])
    if "x" in data.dims:
        return PlanarScan(data, points, frequency, checks.number("z of the scan", data["z"].values))
    return (Scan if radius == math.inf else SphericalScan)(data, points, frequency, radius)


def _element_model(pattern: Any, points: Floats, frequency: float) -> ElementModel:
    if pattern is None:
        return element_models.dipoles
    if isinstance(pattern, Element):
        return element_models.analytic(pattern, points, frequency)
    return element_models.tabulated(pattern.to_dataset("component"), points, frequency)


def _fit(
    scan: Scan, element: ElementModel, intended: Complex, marker: int | None, progress: bool, golden=None
) -> tuple[Mounting, Solution]:
    """The fit of one scan, in which the element `marker` is expected to be off."""
    centre, share, expected = scan.points.mean(axis=0), 0.0, intended.copy()
    if marker is not None:
        share, expected[marker] = abs(intended[marker]) ** 2 / np.vdot(intended, intended).real, 0
    model = ArrayModel(scan.points - centre, scan.frequency, element, np.zeros(0, complex), centre, baseline=golden and golden.likeliest)
    mounting = find_mounting(scan, model, expected, share)
    if mounting.left > 0.999:
        raise InputError(
            "the scan has next to nothing in common with the field of the intended weights; check the positions "
            "(metres), the frequency, intended and the element pattern"
        )
    return mounting, JointFit(mounting.scan, mounting.model, expected, mounting.left, golden).solve(progress)


def _cuts(model: ArrayModel, weights: dict[str, Complex]) -> dict[str, Any]:
    """The level that each set of weights gives along two great circles through the intended beam."""
    own = ArrayModel(model.points, model.frequency, model.fitted_element, np.ones(1, complex), np.zeros(3))
    return {}


def _one_case(
    data: xr.DataArray,
    *,
    radii: tuple[float, float],
    places: xr.DataArray,
    intended: xr.DataArray,
    pattern: Any,
    golden: xr.DataArray | None,
    marker: int | None,
    limits: dict[str, float],
    progress: bool,
) -> xr.Dataset:
    from scipy.spatial.transform import Rotation  # slow to import

    points, weights = places.values, intended.values + 0j
    scan = _scan(data, radii[0], points)
    element, reference = _element_model(pattern, points, scan.frequency), None
    if golden is not None:
        reference = _fit(_scan(golden.assign_coords(frequency=scan.frequency), radii[1], points), element, weights, None, progress)[1]
        element = reference.model.fitted_element
    mounting, solution = _fit(scan, element, weights if reference is None else reference.likeliest, marker, progress, reference)
    model, found, variance = solution.model, solution.excitations, solution.variance
    gain = model.gains[0] if len(model.gains) == 1 else 1.0
    if reference is not None:
        factor = weights / reference.likeliest
        found, variance = found * factor, variance * np.abs(factor) ** 2
    coords = {"element": places["element"].values} | {a: ("element", c) for a, c in zip("xyz", points.T, strict=True)}
    result = xr.Dataset(
        {"excitation": ("element", gain * found), "uncertainty": ("element", abs(gain) * np.sqrt(variance))}, coords
    )
    with collecting():
        result = result.merge(diagnostics.diagnose(result, weights, **limits), compat="override")
    result["shift"] = ("axis", model.shift - model.rotation @ points.mean(axis=0))
    result["rotation"] = ("axis", Rotation.from_matrix(model.rotation).as_rotvec(degrees=True))
    result["residual_db"] = 10 * np.log10(solution.left)
    result["colour"] = solution.colour
    return result


def find_faults(scan, array, intended, *, radius=math.inf, element_pattern=None, golden=None, marker=None, progress=True):
    data, r = _field("scan", scan, radius)
    g, rg = _field("golden", golden, radius) if golden is not None else (None, 0)
    places = layout.positions(array)
    if isinstance(element_pattern, xr.Dataset):
        element_pattern = inputs.pattern("element_pattern", element_pattern).to_dataarray("component")
    return _one_case(data, radii=(r, rg), places=places, intended=layout.by_element("intended", intended, places["element"]), pattern=element_pattern, golden=g, marker=marker, limits={}, progress=progress)
