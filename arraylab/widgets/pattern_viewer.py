"""The pattern viewer: any pattern file or result as cuts, maps and a surface, with its figures of merit."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import xarray as xr

from arraylab import arrays, io, patterns, plot, spherical
from arraylab.basics.reporting import InputError
from arraylab.patterns.cuts import principal_names
from arraylab.patterns.samples import Sampled, Stack, select
from arraylab.plot import style
from arraylab.widgets import controls
from arraylab.widgets.calls import Call, Plan, given
from arraylab.widgets.evaluation import Evaluation
from arraylab.widgets.explorer import Explorer
from arraylab.widgets.files.transfer import Upload

Source = xr.Dataset | xr.DataArray | str | os.PathLike[str] | None

_PARTS = {"Co- and cross-polar": "both", "Total": "total", "Co-polar": "co", "Cross-polar": "cross"}
_POLARISATIONS = {
    "Nearest to the peak's": "auto",
    **{f"Ludwig-3, {name}": name for name in ("x", "y", "x+45", "x-45")},
    **{name.replace("theta", "θ").replace("phi", "φ"): name for name in ("theta", "phi", "theta+45", "theta-45")},
    "Right-hand circular": "rhcp",
    "Left-hand circular": "lhcp",
}
_PRINCIPAL = "principal"
_SENSES = {"right": "RHCP", "left": "LHCP"}
#: Ratios beyond this many dB are rounding, or a field that is set to zero; a tile says only that they are large.
_MOST_DB = 80
#: Cuts that span fewer degrees than this are a sliver on polar axes, and open on Cartesian ones.
_NARROW = 60


def _example() -> Call:
    array, grid = (
        Call(arrays.rectangular, 8, 4, 0.06, 0.06),
        {"theta": Call(np.arange, 0, 181, 2), "phi": Call(np.arange, 0, 360, 3)},
    )
    weights = Call(arrays.steering, array, 2.45e9, theta=20, phi=0)
    return Call(
        arrays.pattern, array, weights, Call(np.linspace, 2.2e9, 2.7e9, 11), element=Call(arrays.cardioid), **grid
    )


def _reading(path: str) -> Call:
    if path.lower().endswith(".sph"):
        return Call(
            spherical.far_field,
            Call(io.read_modes, path),
            theta=Call(np.arange, 0, 180.5, 0.5),
            phi=Call(np.arange, 0, 360, 2),
        )
    return Call(io.load if path.lower().endswith(".nc") else io.read_pattern, path)


def _further(pattern: Any) -> list[dict[str, int]]:
    """An index for each pattern along the dimensions other than angle and frequency, such as `element`."""
    sizes = {str(dim): size for dim, size in Stack(pattern).cases.sizes.items() if dim != "frequency"}
    return [dict(zip(sizes, index, strict=True)) for index in np.ndindex(*sizes.values())]


def _decibels(value: float) -> str:
    return f"> {_MOST_DB} dB" if value > _MOST_DB else f"{value:z.1f} dB"


def _tiles(results: Mapping[str, Any]) -> dict[str, str]:
    found = results["result"]
    figures = {name: part.item() for name, part in found.data_vars.items() if part.size == 1}
    names = {"directivity_db": "Directivity", "gain_db": "Gain", "realized_gain_db": "Realized gain"}
    tiles = {words: f"{figures[name]:z.2f} dBi" for name, words in names.items() if name in figures}
    tiles = tiles or {"Peak level": f"{figures['peak_db']:z.1f} dB"}
    if "efficiency" in figures:
        tiles["Efficiency"] = f"{100 * figures['efficiency']:.0f} %"
    peak = {
        letter: figures[f"peak_{name}"] for name, letter in (("theta", "θ"), ("phi", "φ")) if f"peak_{name}" in figures
    }
    peak = {"θ": 0.0} if abs(peak.get("θ", 90)) < 0.05 else peak  # On the axis, φ means nothing.
    tiles[f"Peak {', '.join(peak)}"] = ", ".join(f"{angle:z.1f}°" for angle in peak.values())
    if "beamwidth" in found:
        widths = np.atleast_1d(found["beamwidth"].values)[:3]
        planes = np.atleast_1d(found.coords.get("plane", []))[:3]
        words = ", ".join(
            style.plane_name(plane).removesuffix("-plane").lower() if len(plane) > 1 else plane for plane in planes
        )
        tiles[f"HPBW {words}".strip()] = ", ".join(
            "–" if np.isnan(one) else f"{one:.{1 + int(one < 5)}f}°" for one in widths
        )
    tiles["Sidelobes"] = "none" if figures["sidelobe_db"] < -200 else _decibels(figures["sidelobe_db"])
    for name, words in (("front_to_back_db", "Front to back"), ("xpd_db", "XPD")):
        tiles |= {words: _decibels(figures[name])} if name in figures else {}
    if figures.get("polarisation") in ("rhcp", "lhcp") and figures["sense"] in _SENSES:
        tiles["Axial ratio"] = f"{_decibels(figures['axial_ratio_db'])}, {_SENSES[figures['sense']]}"
    return {label: value.replace("-", "−") for label, value in tiles.items()}


def _phase_centre(found: xr.Dataset) -> str:
    known = [axis for axis in "xyz" if f"phase_centre_{axis}" in found]
    places = ", ".join(f"{axis} = {1e3 * found[f'phase_centre_{axis}'].item():z.1f}" for axis in known)
    return f"The phase centre is at {places} mm.".replace("-", "−") if known else ""


def _knobs() -> dict[str, Any]:
    def box(name: str, explanation: str) -> Any:
        return controls.explained(ipywidgets.Text, name, "", explanation, continuous_update=False)

    return {
        "frequency": controls.slider(
            "Frequency",
            0.0,
            min=0,
            max=1,
            step=0.1,
            unit="GHz",
            readout_format=".5g",
            explanation="The nearest one in the file is shown.",
        ),
        "case": controls.menu("Pattern", [0], explanation="The file holds several."),
        "plane": controls.menu("Cut", [_PRINCIPAL], explanation="Dots mark the half-power points."),
        "angle": controls.slider(
            "Angle of the cut", 45.0, min=0, max=180, step=0.5, unit="°", explanation="Its constant θ or φ."
        ),
        "part": controls.menu("Show", _PARTS, explanation="For both parts, maps show the total."),
        "floor_db": controls.slider(
            "Range", -40, min=-100, max=-10, step=5, unit="dB", explanation="The lowest level, below the top."
        ),
        "polarisation": controls.menu(
            "Co-polarisation", _POLARISATIONS, explanation="The reference for the cross-polar discrimination (XPD)."
        ),
        "relative": controls.switch("Relative to the peak", explanation="In place of the gain in dBi."),
        "partial": controls.switch(
            "Nothing radiates elsewhere", explanation="As over a ground plane; gives the directivity."
        ),
        "align": controls.switch(
            "Align the second pattern", True, explanation="Turns it to fit, in the Comparison tab."
        ),
        "path": box("File", "A path on the machine that runs Jupyter."),
        "second": box("Second file", "Laid over the first. Clear it to remove it."),
    }


class Viewer(Explorer):
    """The explorer that `viewer` makes. `upload` and `second_upload` are its two drop zones."""

    def __init__(self, pattern: Source, second: Source) -> None:
        knobs = _knobs()
        self._given: dict[str, Any] = {}
        for name, source in (("path", pattern), ("second", second)):
            if isinstance(source, str | os.PathLike):
                knobs[name].value = os.fspath(source)
            elif source is not None:
                self._given[name] = select(source, "pattern" if name == "path" else name)
        self._sources: dict[str, tuple[Call, Any, str]] = {}
        self._first: Sampled
        self._band = np.zeros(1)
        self._cases: list[dict[str, int]] = []
        more = ["polarisation", "relative", "partial", "align", "path", "second"]
        super().__init__(knobs, self._views, title="Pattern viewer", more=more)
        self.upload = Upload(lambda place: self._dropped("path", place), label="Drop a pattern file here")
        self.second_upload = Upload(lambda place: self._dropped("second", place), label="Drop a second one to compare")
        self._panel.side.children = [self.upload, self.second_upload, *self._panel.side.children]
        if self.error and (pattern is not None or second is not None):
            self.close()
            raise InputError(self.error)

    def set(self, **values: Any) -> None:
        """Set several controls and compute once. The files `path` and `second` are opened first.

        Parameters
        ----------
        **values
            The new values by the controls' names. `frequency` is in GHz.
        """
        files = {name: os.fspath(values.pop(name) or "") for name in ("path", "second") if name in values}
        if any(path != self.controls[name].value for name, path in files.items()):
            super().set(**files)
        super().set(**values)

    def _dropped(self, name: str, place: Path) -> None:
        self._assign({name: str(place)}, now=False)

    def _passes(self, stale: Callable[[], bool]) -> Iterator[bool]:
        reading, sources = Evaluation(self._memo, stale, self._panel.report, math.inf), {}
        with reading.capturing():
            for name, variable in (("path", "pattern"), ("second", "second")):
                if path := self.controls[name].value.strip().strip('"'):
                    call, words = _reading(path), Path(path).name
                elif name in self._given:
                    call, words = given(variable, self._given[name]), str(self._given[name].attrs.get("source", ""))
                elif name == "path":
                    call, words = _example(), "A simulated 8 × 4 array"
                else:
                    continue
                if call.key not in self._memo:
                    self._panel.report("Reading the file…")
                sources[name] = call, select(reading.run(call), words or variable), words
            if "path" not in self._sources or self._sources["path"][0].key != sources["path"][0].key:
                self._adapt(*sources["path"][1:])
        self._sources, self._memo = sources, self._memo | reading.memo
        self._defaults |= {name: self.controls[name].value for name in ("path", "second")}
        yield from super()._passes(stale)

    def _adapt(self, pattern: Any, name: str) -> None:
        """Offer the frequencies and the cuts that a new pattern has."""
        self._cases = _further(pattern)
        self._band = band = np.unique(pattern["frequency"].values if "frequency" in pattern.coords else 0.0)
        middle = pattern.sel(frequency=band[len(band) // 2]) if "frequency" in pattern.dims else pattern
        self._first = first = next(iter(Stack(middle, name or "pattern")))
        planes = {style.plane_name(plane): plane for plane in principal_names([first])}
        if first.grid is not None:
            planes |= {f"{name}-plane": name for name in ("xz", "yz", "xy")} | {
                "Constant φ": "phi",
                "Constant θ": "theta",
            }
        cases = [", ".join(f"{dim} = {pattern[dim].values[i]}" for dim, i in case.items()) for case in self._cases]
        choices: dict[str, Any] = {
            "case": list(zip(cases, range(len(cases)), strict=True)),
            "plane": [("Principal planes" if first.grid else "All cuts", _PRINCIPAL), *planes.items()],
        }
        self._paused = True
        try:
            for key, options in choices.items():
                self.controls[key].options = options
                self._defaults[key] = self.controls[key].value = options[0][1]
            slider = self.controls["frequency"]
            slider.min, slider.max, slider.min = 0, band[-1] / 1e9, band[0] / 1e9  # so that min never exceeds max
            slider.step = float(f"{np.diff(band).min() / 1e9:.9g}") if band.size > 1 else 0.1
            self._defaults["frequency"] = slider.value = band[band.size // 2] / 1e9
        finally:
            self._paused = False
        self.name = style.file_name(Path(name).stem, "pattern")
        if 2 * np.ptp(first.theta) < _NARROW and first.theta.size > 2 and self._tab in ("", "Polar"):
            self._tab = "Cartesian"

    def _views(
        self,
        frequency: float,
        case: int,
        plane: str,
        angle: float,
        part: str,
        floor_db: int,
        polarisation: str,
        relative: bool,
        partial: bool,
        align: bool,
        **_paths: str,
    ) -> Plan:
        first, (source, data, name) = self._first, self._sources["path"]
        frequency = float(self._band[np.abs(self._band - 1e9 * frequency).argmin()])
        useful = {
            "frequency": self._band.size > 1,
            "case": len(self._cases) > 1,
            "plane": len(self.controls["plane"].options) > 2,
            "angle": plane in ("theta", "phi"),
            "part": first.polarised,
            "polarisation": first.polarised,
            "relative": bool(first.scales),
            "partial": first.grid is not None and not first.grid.whole,
            "align": "second" in self._sources,
        }
        band = source.method("isel", **self._cases[case]) if self._cases[case] else source
        one = band.method("sel", frequency=frequency) if "frequency" in data.dims else band
        reference = {"polarisation": polarisation} if first.polarised and polarisation != "auto" else {}
        merit = reference | ({"partial": True} if partial and useful["partial"] else {})
        levels: dict[str, Any] = reference | {"floor_db": floor_db} | ({"relative": True} if relative else {})
        cut = None if plane == _PRINCIPAL else f"{plane}={angle:g}" if useful["angle"] else plane
        steps = {"pattern": source, "shown": one, "result": Call(patterns.summary, one, **merit)}
        curves: Any = one
        if "second" in self._sources:
            steps["second"], other_data, other_name = self._sources["second"]
            other, cases = steps["second"], _further(other_data)
            other = other.method("isel", **cases[min(case, len(cases) - 1)]) if cases[0] else other
            if "frequency" in other_data.dims:
                other = other.method(
                    "sel", frequency=frequency or float(other_data["frequency"].median()), method="nearest"
                )
            names = (name, other_name) if name and other_name not in ("", name) else ("First", "Second")
            steps["other"], curves = other, dict(zip(names, (one, other), strict=True))
        lines = levels | {"part": "co" if part == "both" and curves is not one else part}
        tabs: dict[str, Any] = {
            "Polar": Call(plot.cuts, curves, cut, polar=True, **lines),
            "Cartesian": Call(plot.cuts, curves, cut, **lines),
        }
        if first.grid is not None:
            maps = levels | {"part": "total" if part == "both" else part}
            tabs |= {"u-v": Call(plot.uv, one, **maps), "3-D": Call(plot.pattern_3d, one, **maps)}
        elif useful["frequency"] and min(first.power.shape) == 1:
            tabs["Map"] = Call(plot.pattern, band, floor_db=floor_db, title="Level over angle and frequency")
        if useful["frequency"]:
            every = Call(patterns.summary, band, **merit)
            tabs["Band"] = [Call(plot.summary, every), Call(plot.summary, every, "beamwidth")]
        if curves is not one:
            # The user has chosen to lay them over each other, even if their frequencies differ.
            bare = other.method("drop_vars", "frequency", errors="ignore")
            tabs["Comparison"] = Call(plot.compare, one, bare, plane=cut, align=align, names=names, floor_db=floor_db)

        def words(results: Mapping[str, Any]) -> str:
            parts = [
                f"{name}." * bool(name),
                _phase_centre(results["result"]),
                results["result"].attrs.get("notes", ""),
            ]
            if "other" in results and "frequency" in results["other"].coords:
                parts.insert(1, f"The second pattern is at {style.hertz(results['other']['frequency'].item())}.")
            return " ".join(filter(None, parts)).replace("pass partial=True", "tick the box under More").strip()

        return Plan(
            {key: call for key, call in steps.items() if key == "pattern" or call is not source},
            tabs,
            words,
            _tiles,
            hidden=[key for key, shown in useful.items() if not shown],
        )

    def __repr__(self) -> str:
        return f"Viewer({self.name!r})"


def viewer(pattern: Source = None, second: Source = None) -> Viewer:
    """Look at any pattern: polar and Cartesian cuts, a u-v map, a 3-D surface, and its figures of merit.

    Parameters
    ----------
    pattern
        The path of a file that `io.read_pattern`, `io.read_modes` or `io.load` reads, or a pattern that a reader or a
        job returned. Without one the viewer shows a simulated array, until a file is dropped on it.
    second
        Another, of any kind, to lay over the first and to compare with it.

    Returns
    -------
    Explorer
        Its `.result` is the `patterns.summary` at the chosen frequency, and `.results["pattern"]` is what was read.

    Examples
    --------
    >>> phi = np.arange(0, 360, 2)
    >>> looking = viewer(xr.DataArray(1 + np.cos(np.radians(phi)), {"phi": phi}))
    >>> looking.tiles["HPBW"]
    '131.1°'
    """
    return Viewer(pattern, second)
