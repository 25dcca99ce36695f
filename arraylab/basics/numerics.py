"""Small kernels on plain arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size`, and at least one, that cover `count` items."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def phasor(phase: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """exp(j·phase), in `out` or else in the precision of `phase`. It is quicker than the complex exponential."""
    result = np.empty(phase.shape, np.result_type(phase, np.complex64)) if out is None else out
    result.real, result.imag = np.cos(phase), np.sin(phase)
    return result


def single_phasor(phase: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """`phasor` from single precision, whose sine and cosine are many times quicker."""
    return phasor(phase.astype(np.float32, copy=False), out)


def parabola_peak(before: Any, top: Any, after: Any, *, least_bend: float) -> Any:
    """Where the parabola through three even samples peaks, in steps from `top`. `least_bend` guards a flat one."""
    return 0.5 * (before - after) / np.minimum(before - 2 * top + after, -least_bend)
