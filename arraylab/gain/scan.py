"""A user's sweeps, checked and brought into plain arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from arraylab import quality
from arraylab.basics import checks
from arraylab.basics.aliases import Complex, Floats, Indices
from arraylab.basics.labels import described
from arraylab.basics.propagation import phase_lag
from arraylab.basics.reporting import InputError, collecting, track, warn
from arraylab.basics.units import PLACEHOLDER, wavenumber
from arraylab.gain.mismatch import Port, port
from arraylab.gain.virtual_array import Layout, distances


def _refuse_placeholders(name: str, s21: Complex, points: Floats, *, phase: bool) -> None:
    """Refuse sweeps that were not measured, and, if the `phase` is needed, magnitudes that pass for complex values."""
    size = np.abs(s21).max(axis=2)
    if (size.min() if len(points) > 1 else size.max()) <= PLACEHOLDER:  # A pattern may have an exact null.
        where = tuple(points[size.min(axis=0).argmin()].tolist())
        raise InputError(f"s21 of {name} is a placeholder (zero or -200 dB) at {where} m; measure or remove it")
    first = s21.flat[0]
    if phase and s21.shape[2] > 2 and np.abs((s21 * first.conjugate()).imag).max() < 1e-9 * abs(first) * size.max():
        raise InputError(f"s21 of {name} has one phase throughout, so it holds magnitudes only; save the phase too")


@dataclass(frozen=True)
class Scan:
    """`s21` over (case, position, ascending frequency), where a case is one value of each `extra` dimension.

    Over (case, position), `sound` marks the sweeps to use, and `time` runs from 0 to 1 in the order of measurement.
    """

    name: str
    sweeps: xr.Dataset
    layout: Layout
    frequency: Floats
    order: Indices
    extra: dict[Any, int]
    s21: Complex
    sound: NDArray[np.bool_]
    time: Floats
    drift_corrected: bool

    @classmethod
    def of(cls, name: str, data: xr.Dataset | xr.DataArray, *, repair: bool = True, phase: bool = True) -> Scan:
        """Check the sweeps that the caller knows as `name`. Without `phase`, magnitudes alone will do."""
        checks.variable(name, data, "s21", dims=["frequency"])
        sweeps = data.to_dataset(name="s21") if isinstance(data, xr.DataArray) else data
        sweeps = sweeps if "frequency" in sweeps.dims else sweeps.expand_dims("frequency")
        sweeps = sweeps.compute() if sweeps["s21"].chunks else sweeps
        layout = Layout.of(name, sweeps)
        trace = sweeps["s21"]
        if absent := [dim for dim in (*layout.sizes, "frequency") if dim not in trace.dims]:
            raise InputError(f"s21 of {name} does not run over {absent[0]!r}; give one sweep for each position")
        checks.finite(f"s21 of {name}", trace)
        if phase:
            checks.has_phase(f"s21 of {name}", trace.values)
        hertz = checks.frequency(sweeps["frequency"].values)
        order = np.argsort(hertz, kind="stable")
        if not np.diff(hertz[order]).all():
            raise InputError(f"{name} repeats a frequency; keep one with .drop_duplicates('frequency')")
        extra = {dim: size for dim, size in trace.sizes.items() if dim not in (*layout.sizes, "frequency")}

        def rows(variable: xr.Variable) -> Complex:
            values = variable.transpose(*extra, *layout.sizes, "frequency").values
            values = values.reshape(-1, len(layout.points), hertz.size).astype(complex, copy=False)
            return values if (np.diff(order) > 0).all() else values[..., order]

        def per_sweep(variable: xr.Variable) -> NDArray[Any]:
            return variable.set_dims({**extra, **layout.sizes}).values.reshape(-1, len(layout.points))

        _refuse_placeholders(name, rows(trace.variable), layout.points, phase=phase)
        if phase:
            with collecting() as messages:
                sweeps = quality.screen(sweeps, repair=repair)[0]
            for message in messages:
                warn(message if name == "sweeps" else f"In {name}: {message}")
        # A bad sweep is left out, unless it is the only one at its angle: then its interpolation has to serve.
        sound = ~per_sweep(sweeps.variables.get("bad_sweep", xr.Variable((), False))).astype(bool)
        sound |= ~sound.any(axis=1, keepdims=True)
        # Without a clock, the antenna is taken to have moved one way along x.
        clock = sweeps["time"].variable if "time" in sweeps.coords else layout.coords["x"]
        clock = clock if set(clock.dims) & set(layout.sizes) else layout.coords["x"]
        time = per_sweep(clock)
        time = (time - time.min(axis=1, keepdims=True)).astype(float)
        time /= np.maximum(time.max(axis=1, keepdims=True), 1e-12)
        corrected = repair and "reference" in sweeps and "visit" in sweeps.dims
        return cls(
            name, sweeps, layout, hertz[order], order, extra, rows(sweeps["s21"].variable), sound, time, corrected
        )

    @property
    def strongest(self) -> int:
        """The index of the case with the highest level, such as the boresight of a pattern."""
        return int(np.abs(self.s21[..., :: 1 + self.frequency.size // 200]).sum(axis=(1, 2)).argmax())

    def only(self, index: dict[Any, Any]) -> Scan:
        """The scan of the one case that has this `index` in each extra dimension."""
        case = [np.ravel_multi_index(tuple(index.values()), tuple(self.extra.values()))] if index else [0]
        parts: dict[str, Any] = {"s21": self.s21[case], "sound": self.sound[case], "time": self.time[case]}
        return replace(self, sweeps=self.sweeps.isel(index), extra={}, **parts)

    def aligned(self, name: str, values: xr.DataArray) -> Floats:
        """`values` from the scan `name`, with the same frequencies, over this one's (case, ascending frequency)."""
        if strange := [dim for dim in values.dims if dim not in (*self.extra, "frequency")]:
            raise InputError(f"{name} runs over {strange[0]!r}, and {self.name} does not; select one value of it first")
        for dim in set(values.dims) - {"frequency"}:
            if not np.array_equal(values[dim], self.sweeps[dim]):
                raise InputError(f"{name} and {self.name} differ in their {dim!r}; select the same")
        return self.flat(values.sortby("frequency").variable.isel(frequency=np.argsort(self.order)))

    def cases(self, progress: bool) -> Iterator[int]:
        """The index of each case."""
        return track(range(len(self.s21)), "Averaging", show=progress)

    def port(self, number: int, trust: bool) -> Port:
        """The mismatch at port 1 or 2."""
        return port(self.name, self.sweeps, f"s{number}{number}", list(self.layout.sizes), self.flat, trust=trust)

    def flat(self, values: xr.Variable) -> Floats:
        """`values` over (case, ascending frequency)."""
        sizes = {**self.extra, "frequency": self.frequency.size}
        if strange := [dim for dim in values.dims if dim not in sizes]:
            raise InputError(f"s21 of {self.name} does not run over {strange[0]!r}; select one value of it first")
        return values.set_dims(sizes).values.reshape(-1, self.frequency.size)[:, self.order]

    def variable(self, values: ArrayLike, long_name: str, units: str) -> xr.Variable:
        """The inverse of `flat`, with labels. One value a case gives a variable without frequency."""
        array = np.asarray(values)
        sizes = dict(self.extra)
        if array.ndim == 2:
            array, sizes["frequency"] = array[:, np.argsort(self.order)], self.frequency.size
        return xr.Variable(tuple(sizes), array.reshape(tuple(sizes.values())), described(long_name, units))

    @property
    def coords(self) -> dict[Any, xr.Variable]:
        """The coordinates that a result keeps."""
        kept = {*self.extra, "frequency"}
        parts = self.sweeps.coords.variables.items()
        return {
            key: part.copy()
            for key, part in parts
            if set(part.dims) <= kept and key not in ("x", "y", "z", "bad_sweep")
        }

    def table(self, name: str, value: Any) -> Floats:
        """A number or a table against frequency, over (case, ascending frequency). Nothing is extrapolated."""
        if isinstance(value, dict):
            value = xr.DataArray(list(value.values()), {"frequency": list(value)})
        if not isinstance(value, xr.DataArray):
            array = checks.reals(name, value)
            if array.ndim == 2 and array.shape[1] == 2:
                return self.table(name, xr.DataArray(array[:, 1], {"frequency": array[:, 0]}))
            if array.size > 1 and array.shape != self.frequency.shape:
                raise InputError(
                    f"{name} must be a number, one value for each frequency, or a table: a DataArray over frequency, "
                    f"a dict, or rows of (hertz, value); got shape {array.shape}"
                )
            return self.flat(xr.Variable("frequency", array) if array.size > 1 else xr.Variable((), array.item()))
        checks.reals(name, value)
        shared = {dim: self.sweeps[dim].values for dim in self.extra if dim in value.indexes}
        if "frequency" not in value.coords and "frequency" not in value.dims:
            return self.flat((value.sel(shared) if shared else value).variable)
        value = checks.variable(name, value.sel(shared), name, dims=["frequency"]).sortby("frequency")
        known, wanted = value["frequency"].values.astype(float), self.sweeps["frequency"].values
        if not np.diff(known).all():
            raise InputError(f"{name} repeats a frequency; give one value for each")
        if wanted.min() < known[0] * (1 - 1e-9) or wanted.max() > known[-1] * (1 + 1e-9):
            raise InputError(
                f"{name} covers frequencies from {known[0]:.6g} to {known[-1]:.6g} Hz, but {self.name} runs from "
                f"{wanted.min():.6g} to {wanted.max():.6g} Hz. It is not extrapolated: give the table in hertz, "
                "extend it, or select the band with .sel(frequency=slice(low, high))"
            )
        table = value.variable.transpose(..., "frequency")
        rows = np.apply_along_axis(lambda row: np.interp(wanted, known, row), -1, table.values)
        return self.flat(xr.Variable(table.dims, rows))

    def compensated(self, case: int, offset: Floats) -> tuple[Complex, Floats]:
        """4πd/λ·S21·exp(+jkd) of the sound sweeps, and their distances d.

        In free space its squared magnitude is the product of the realized gains.
        """
        if (least := self.layout.points[:, 0].min() + offset.min()) <= 0:
            raise InputError(
                f"x is the distance between the antennas and must be above 0; {self.name} has {least:g} m. "
                "If x counts from the start of a rail, give that start's distance as offset="
            )
        sound = self.sound[case]
        points = self.layout.points[sound]
        distance = distances(points, offset.mean())
        size = distances(points, offset).T if np.ptp(offset) else distance[:, None]
        sweeps = phase_lag(-distance, self.frequency) * (self.s21[case] if sound.all() else self.s21[case, sound])
        sweeps *= size
        sweeps *= 2 * wavenumber(self.frequency)
        return sweeps, distance
