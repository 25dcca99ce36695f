"""Speed of `quality.check` and of the time gate on a simulated cut, beside scikit-rf's gate and a bare FFT."""

import harness
import numpy as np
import skrf
import xarray as xr

from arraylab import quality, timedomain


def cut(angles: int, frequencies: int) -> xr.DataArray:
    """A direct path, an echo and noise, with leakage and a lost sweep."""
    phi, frequency = np.arange(angles) * 360 / angles, np.linspace(18e9, 40e9, frequencies)
    turn = np.radians(phi)
    paths = ((1, 12e-9 - 1e-9 * np.cos(turn)), (0.1, 22e-9 - 1e-9 * np.sin(turn)))
    values = sum(height * np.exp(-2j * np.pi * np.outer(delay, frequency)) for height, delay in paths)
    values += 1e-3 * (np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j])
    return quality.Faults(leakage_db=-20, lost=[50]).apply(xr.DataArray(values, {"phi": phi, "frequency": frequency}))


def scikit_rf(s21: xr.DataArray) -> None:
    """Gate one sweep at a time."""
    for sweep in s21.values:
        skrf.time.time_gate(skrf.Network(f=s21.frequency.values, s=sweep, f_unit="Hz"), 10, 14, t_unit="ns")


if __name__ == "__main__":
    s21 = cut(360, 8001)
    bare, peer = harness.seconds(lambda: np.fft.ifft(s21.values)), harness.seconds(lambda: scikit_rf(s21), 1)
    larger = {"angles": cut(1440, 8001), "frequencies": cut(360, 32001)}
    for name, call in (("check", quality.check), ("gate", timedomain.gate)):
        time = harness.seconds(lambda call=call: call(s21))
        harness.report(f"{name}, 360 × 8,001", time, "s", at_most=1)
        harness.report("  over a bare inverse FFT", time / bare, "×")
        harness.report("  peak memory", harness.peak_megabytes(lambda call=call: call(s21)), "MB")
        for what, data in larger.items():
            ratio = harness.seconds(lambda call=call, data=data: call(data), 2) / time
            harness.report(f"  four times the {what}", ratio, "×", at_most=5)
    harness.report("scikit-rf's gate, with its limits given, over ours", peer / time, "×")
