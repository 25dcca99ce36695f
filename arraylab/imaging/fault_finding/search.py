"""One call from a scan to the fault list."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from arraylab.arrays.elements import Element
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats
from arraylab.basics.broadcasting import each_case
from arraylab.basics.labels import described, label
from arraylab.basics.polarisation import to_ludwig3
from arraylab.basics.reporting import InputError, warn
from arraylab.basics.units import angles, direction, from_db, to_db
from arraylab.imaging import diagnostics, inputs, layout
from arraylab.imaging.fault_finding import element_models
from arraylab.imaging.fault_finding.element_models import ElementModel
from arraylab.imaging.fault_finding.joint_fit import JointFit, Solution
from arraylab.imaging.fault_finding.mounting import find_mounting, tried
from arraylab.imaging.fault_finding.scans import PlanarScan, Probes, Scan, SphericalScan
from arraylab.imaging.fault_finding.signal_model import ArrayModel

_FEWEST = 4  # The pose has as many unknowns as three elements.
_NOTHING_FITS = 0.999  # Share of the power that the intended weights leave; even random weights leave less.
_POOR_FIT_DB = -13.0  # Reflections, drift and coupling on a usable range leave less than this.
_GOLDEN_LEAST = 0.3  # of its intended weight; coupling alone does not pull an element so low
_MISFIT = 10.0  # A residual that disturbs so many times more than white noise comes from the aperture.
_INCONCLUSIVE = (0.05, 0.33)  # Shares of uncertain elements that earn a warning, with and without such a misfit.
_CUT = np.linspace(-90, 90, 721)
_CORE = ("component", "theta", "phi", "x", "y")
_PATTERNS = {"intended": "Intended", "before": "As found", "after": "Corrected"}
_LABELS = {
    "excitation": described("Excitation"),
    "uncertainty": described("Uncertainty (rms of the complex error)"),
    "shift": described("Shift of the array", "m"),
    "rotation": described("Rotation vector of the array", "deg"),
    "residual_db": described("Unexplained field", "dB"),
    "axis": described("Axis"),
    "plane": described("Plane of the cut"),
    "angle": described("Angle from the beam", "deg"),
    **{f"pattern_{name}_db": described(words, "dB") for name, words in _PATTERNS.items()},
}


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
    inputs.frequencies(name, given)
    data = xr.Dataset({key: parts.get(key, xr.zeros_like(given)) for key in keys}).to_dataarray("component")
    data = data.drop_vars("component").transpose(..., "component", *axes)
    stated = scan.coords["radius"].item() if "radius" in scan.coords else scan.attrs.get("radius", math.inf)
    if planar:
        if "z" not in scan.coords:
            raise InputError(f"{name} has no z; give its distance from the array with assign_coords(z=...), in metres")
        return data, math.inf
    if radius < math.inf and stated < math.inf and not math.isclose(stated, radius, rel_tol=1e-4):
        warn(f"{name} says that it was taken at a radius of {stated:g} m, but radius is {radius:g}; pass the right one")
    return data, radius if radius < math.inf else float(stated)


def _place(data: xr.DataArray, radius: float) -> Any:
    """The z of a planar scan, or else its radius."""
    return data["z"].reset_coords(drop=True) if "x" in data.dims else radius


def _scan(data: xr.DataArray, distance: Any, points: Floats, frequency: float) -> Scan:
    distance = checks.number("the scan's z or radius", np.asarray(distance)[()], infinite=True)
    kind = PlanarScan if "x" in data.dims else Scan if distance == math.inf else SphericalScan
    return kind(data.compute(), points, frequency, distance)


def _element_model(pattern: Any, points: Floats, frequency: float) -> ElementModel:
    if pattern is None:
        return element_models.dipoles
    if isinstance(pattern, Element):
        return element_models.analytic(pattern, points, frequency)
    return element_models.tabulated(pattern, points, frequency)


def _marker_share(marker: int | None, points: Floats, intended: Complex) -> float:
    """The share of the array's power in the element that a half turn would put in the marker's place."""
    if marker is None:
        return 0.0
    opposite = np.linalg.norm((points + points[marker] - 2 * points.mean(axis=0))[:, :2], axis=1).argmin()
    if opposite == marker:
        raise InputError("marker is the array's central element, which is its own mirror image; choose another")
    return float(abs(intended[opposite]) ** 2 / np.vdot(intended, intended).real)


def _solve(
    scan: Scan, golden: Scan | None, pattern: Any, intended: Complex, marker: int | None, progress: bool
) -> Solution:
    """The fit of one scan, with the excitations on the scale of `intended`."""
    centre, on = scan.points.mean(axis=0), np.arange(len(intended)) != marker
    element = _element_model(pattern, scan.points, scan.frequency)
    start = ArrayModel(scan.points - centre, scan.frequency, element, np.zeros(0, complex), centre)
    mounting = find_mounting(scan, start, intended * on, _marker_share(marker, scan.points, intended))
    if mounting.left > _NOTHING_FITS:
        raise InputError(
            "the scan has next to nothing in common with the field of the intended weights; check the positions "
            "(metres), the frequency, intended and the element pattern"
        )
    if golden is None:
        return JointFit(mounting, intended * on).solve(progress)

    alike = golden.conjugated() if mounting.conjugated else golden
    mounted = find_mounting(alike, start.turned(np.radians([0, 0, mounting.roll])), intended, 0.0)
    # A measured embedded pattern describes a fault's own field better than one that is fitted to the whole array.
    reference = JointFit(mounted, intended, exact_pattern=isinstance(pattern, xr.DataArray)).solve(progress)
    weights, meant = reference.likeliest, intended != 0
    if reference.left > from_db(2 * _POOR_FIT_DB) or (np.abs(weights) < _GOLDEN_LEAST * np.abs(intended))[on].any():
        warn("golden is far from the intended weights; check that it is a sound unit, scanned in the same beam state")
    model = replace(mounting.model, element=reference.model.fitted_element, baseline=weights)
    solution = JointFit(tried(mounting.scan, model, weights * on), weights * on, golden=reference).solve(progress)
    factor = np.divide(intended, weights, out=np.ones_like(weights), where=meant & on)
    found = (solution.excitations - weights * ~meant) * factor
    return replace(solution, excitations=found, variance=solution.variance * np.abs(factor) ** 2)


def _cuts(model: ArrayModel, beam: Floats, intended: Complex, others: list[Complex]) -> list[Floats]:
    """The levels (plane, angle), from the intended peak, on two great circles through the intended beam."""
    own = ArrayModel(model.points, model.frequency, model.fitted_element, np.ones(1, complex), np.zeros(3))

    def levels(directions: Floats, *weights: Complex) -> list[Floats]:
        response = own.at(Probes(directions, np.eye(3) - directions[:, None] * directions[..., None]))
        return [np.linalg.norm(response.radiate(each), axis=1) for each in weights]

    beam = beam @ model.rotation
    for reach in (0.1, 0.01, 0.001):  # radians; the scan's strongest direction is only near the peak
        near = beam + reach * np.mgrid[-1:1:11j, -1:1:11j].reshape(2, -1).T @ np.linalg.svd(beam[None])[2][1:]
        near /= np.linalg.norm(near, axis=1, keepdims=True)
        beam = near[levels(near, intended)[0].argmax()]
    theta, phi = angles(beam)
    across = np.array(to_ludwig3(direction(theta + 90, phi), direction(90, phi + 90), phi))
    offsets = np.radians(_CUT)[:, None]
    found = levels((np.cos(offsets) * beam + np.sin(offsets) * across[:, None]).reshape(-1, 3), intended, *others)
    return [to_db(each / found[0].max()).reshape(2, -1) for each in found]


def _judge(result: xr.Dataset, scan: Scan, colour: float, marker: int | None, golden: bool) -> None:
    """Warn once if the fault list cannot be trusted as it stands, with the likeliest cause."""
    uncertain, count = int((result["status"] == "uncertain").sum()), result.sizes["element"]
    if (left := float(result["residual_db"])) > _POOR_FIT_DB:
        warn(
            f"the fit leaves {10 ** (left / 10):.0%} of the scan's power unexplained. Unless that is noise, check the "
            "positions (metres), the frequency, the scan's radius or z, the signs of its components and intended"
        )
    elif marker is not None and result["status"][marker] != "off":
        warn(
            "the marker element does not read as switched off, so the faults may be misplaced; check that it was off, "
            "the order of the elements, and the direction in which the scanner's axes run"
        )
    elif colour > _MISFIT and uncertain > _INCONCLUSIVE[golden] * count:
        cause = (
            "The likeliest cause is mutual coupling, which gives each element its own pattern: give the embedded "
            "patterns, or a golden unit's scan. Otherwise check the positioner's alignment, and for reflections"
        )
        if golden:
            cause = "Check that both units were scanned alike, and give an embedded element pattern"
        if scan.distance == math.inf:
            cause += ". If the scan is a near field, give its radius"
        warn(f"{uncertain} of {count} elements are uncertain, as the model misses the scan by more than noise. {cause}")
    elif uncertain > _INCONCLUSIVE[1] * count:
        warn(
            f"{uncertain} of {count} elements are uncertain: the scan is too noisy, or covers too few directions, to "
            "judge them. Lower the IF bandwidth, scan further, or drive the elements with equal amplitudes"
        )


def _one_case(
    data: xr.DataArray,
    *,
    golden: xr.DataArray | None,
    pattern: Any,
    intended: xr.DataArray,
    points: Floats,
    frequency: xr.DataArray,
    distance: Any,
    golden_distance: Any,
    marker: int | None,
    limits: dict[str, Any],
    progress: bool,
) -> xr.Dataset:
    from scipy.spatial.transform import Rotation  # slow to import

    weights, on = intended.values + 0j, np.arange(len(points)) != marker
    scan = _scan(data, distance, points, float(frequency))
    reference = None if golden is None else _scan(golden, golden_distance, points, scan.frequency)
    solution = _solve(scan, reference, pattern, weights, marker, progress)
    model = solution.model
    gain = model.gains[0] if len(model.gains) == 1 else 1.0  # Only a measured pattern gives the scale a meaning.
    found = {"excitation": gain * solution.excitations, "uncertainty": abs(gain) * np.sqrt(solution.variance)}
    result = xr.Dataset({name: ("element", values) for name, values in found.items()}, {"element": intended["element"]})
    result = result.merge(diagnostics.diagnose(result, weights * on, **limits), combine_attrs="drop_conflicts")
    result["corrected_weights"].values[~on] = weights[~on]

    before = np.where(on, result["excitation"].values / result["common_gain"].item(), weights)
    beam = scan.observed.probes.directions[np.linalg.norm(scan.observed.values, axis=1).argmax()]
    cuts = _cuts(model, beam, weights, [before, before * result["correction"].values])
    result = result.assign(
        shift=("axis", model.shift - model.rotation @ points.mean(axis=0)),
        rotation=("axis", Rotation.from_matrix(model.rotation).as_rotvec(degrees=True)),
        residual_db=to_db(np.sqrt(solution.left)),
    ).assign({f"pattern_{name}_db": (("plane", "angle"), cut) for name, cut in zip(_PATTERNS, cuts, strict=True)})
    _judge(result, scan, solution.colour, marker, golden is not None)
    return result


def find_faults(
    scan: xr.Dataset,
    array: xr.Dataset,
    intended: Any,
    *,
    radius: float = math.inf,
    element_pattern: xr.Dataset | Element | None = None,
    golden: xr.Dataset | None = None,
    marker: Hashable | None = None,
    tolerance_db: float = 1.0,
    phase_tolerance: float = 3.0,
    dead_db: float = -20.0,
    progress: bool = True,
) -> xr.Dataset:
    """Find an array's faulty elements from one spherical, planar or far-field scan, however the array was mounted.

    The model is eq. (2) of Hess and McBride, for an array that is rotated by R and shifted by t::

        E(û) = exp(jk û·t) · Σ Vₙ · R·P(Rᵀû) · exp(jk û·R·rₙ)

    The pose, a smooth correction to the element pattern P and the receiver's drift are fitted with the excitations
    Vₙ, on the premise that most elements have their intended weights.

    Parameters
    ----------
    scan
        Complex `e_theta` and `e_phi` over `theta` and `phi` in degrees; or `e_x` and `e_y` over `x` and `y` in metres,
        with a coordinate `z`. It needs a `frequency` in hertz. It may be truncated, have NaN for lost samples, and
        hold one component or the co-polar part alone. Other dimensions, such as beam states, are fitted one by one.
    array
        The nominal `x`, `y` and `z` over `element`, in metres in the scan's frame.
    intended
        The commanded complex weights, steering included: a DataArray over `element`, or numbers in the array's order.
    radius
        The radius of a spherical near-field scan, in metres. By default it is the one in the scan's attrs, and a scan
        that states none is a far field.
    element_pattern
        The far field of one element at the origin; the embedded pattern of every element, over `element`; or a model
        such as ``arrays.cosine()``. By default the pattern is fitted. It need not include the probe's.
    golden
        The scan of a known-good unit in the same beam state. Its mount may differ. What the two units share, such as
        the effects of mutual coupling and of the array's edges, then cancels.
    marker
        The label of an element that was switched off on purpose, away from the array's centre and diagonals. It shows
        whether a half turn or a conjugated scan has mirrored the faults.
    tolerance_db
        The largest amplitude error of a sound element, in dB.
    phase_tolerance
        The largest phase error of a sound element, in degrees.
    dead_db
        The level, in dB from its intended one, under which an element is dead.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    xarray.Dataset
        Over `element`: `excitation`; its `uncertainty`, the rms of the complex error with the model's misfit included;
        and all that `diagnose` gives, such as `status`, `faulty` and `corrected_weights`. With `golden`, `excitation`
        is the unit's over the golden one's, times `intended`. Over `axis`: the pose, as the rotation vector `rotation`
        in degrees about the origin, followed by `shift` in metres. Over `plane` and `angle`: `pattern_intended_db`, and
        `pattern_before_db` and `pattern_after_db` the corrections, on two cuts through the beam. `residual_db` is the
        part of the scan that the fit leaves unexplained.

    Examples
    --------
    One element is dead, and the array is mounted 3 mm off along x.

    >>> from arraylab import imaging
    >>> array = imaging.paper_array(5, faults=[(2, 3, -60, 0)])
    >>> scan = imaging.simulate(array.assign(x=array.x + 0.003), array.actual, array.frequency, noise_db=-70)
    >>> found = find_faults(scan, array, array.intended, progress=False)
    >>> imaging.faults(found).element.values.tolist(), round(1000 * float(found["shift"].sel(axis="x")))
    ([7], 3)
    """
    radius = checks.number("radius", radius, infinite=True, above=0)
    (data, radius), places = _field("scan", scan, radius), layout.positions(array)
    labels, points = places["element"].values.tolist(), places.values
    if len(labels) < _FEWEST:
        raise InputError(f"array has {len(labels)} elements, too few to tell faults from the pose; use excitations")
    if marker is not None and marker not in labels:
        raise InputError(f"marker must be an element's label, {labels[0]!r} to {labels[-1]!r}; got {marker!r}")
    reference, golden_radius = None, radius
    if golden is not None:
        reference, golden_radius = _field(
            "golden", golden, math.inf if "radius" in getattr(golden, "attrs", ()) else radius
        )
        reference = inputs.matched("golden", reference, data, _CORE)
    pattern: Any = element_pattern
    if pattern is not None and not isinstance(pattern, Element):
        pattern = inputs.pattern("element_pattern", pattern)
        if "element" in pattern.dims:
            pattern = layout.by_element("element_pattern", pattern, places["element"])
        pattern = inputs.matched("element_pattern", pattern, data, (*_CORE, "element"))
    limits = {"tolerance_db": tolerance_db, "phase_tolerance": phase_tolerance, "dead_db": dead_db}
    diagnostics.checked_limits(**limits)

    result = each_case(
        data,
        _CORE,
        _one_case,
        golden=reference,
        pattern=pattern,
        intended=inputs.weights(intended, places, data),
        points=points,
        frequency=data["frequency"],
        distance=_place(data, radius),
        golden_distance=None if reference is None else _place(reference, golden_radius),
        marker=None if marker is None else labels.index(marker),
        limits=limits,
        progress=progress,
    )
    coords = {
        name: part.variable
        for name, part in data.coords.items()
        if name not in ("z", "radius") and not set(part.dims) & {*_CORE}
    }
    coords |= {axis: xr.Variable("element", column) for axis, column in zip("xyz", points.T, strict=True)}
    result = result.assign_coords(coords).assign_coords(axis=["x", "y", "z"], plane=["xz", "yz"], angle=_CUT)
    for name, attrs in _LABELS.items():
        result[name].attrs = attrs
    known = "fitted" if pattern is None else pattern.name if isinstance(pattern, Element) else "measured"
    return label(
        result,
        radius=radius if np.isfinite(radius) else None,
        element_pattern=known,
        marker=marker,
        golden=golden is not None,
    )
