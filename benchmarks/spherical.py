"""The spherical-wave transform at degree 179 on a 1° grid, beside ducc0's spin-1 transform, and at degree 360.

Run ``python benchmarks/spherical.py``. The peer is optional, and under the GPL: ``pip install ducc0``.
"""

from collections.abc import Callable

from harness import peak_megabytes, report, seconds

# isort: split
import numpy as np
import xarray as xr

from arraylab import spherical
from arraylab.spherical import wigner

BATCH = 50


def random_modes(degree: int, count: int) -> xr.Dataset:
    """Every wave alike, at `count` frequencies."""
    n, m = np.arange(1, degree + 1), np.arange(-degree, degree + 1)
    values = np.random.default_rng(0).standard_normal((2, count, n.size, m.size, 2)).view(complex)[..., 0]
    values *= np.abs(m) <= n[:, None]
    values[:, :, -degree // 10 :] *= 1e-3  # or expand would rightly warn that the grid is used to its limit
    variables = {key: (("frequency", "n", "m"), part) for key, part in zip(("te", "tm"), values, strict=True)}
    return xr.Dataset(variables, {"frequency": np.linspace(9e9, 10e9, count), "n": n, "m": m})


def sampled(modes: xr.Dataset) -> xr.Dataset:
    """The far field on the coarsest grid with both poles that resolves `modes`."""
    steps = modes.sizes["n"] + 1
    theta, phi = np.linspace(0, 180, steps + 1), np.arange(2 * steps) * 180 / steps
    return spherical.far_field(modes, theta=theta, phi=phi, progress=False)


def peer(field: xr.Dataset) -> tuple[Callable[[], list[np.ndarray]], Callable[[], object]] | None:
    """The peer's analysis and synthesis of one complex field, which are two real ones, on one thread."""
    try:
        from ducc0 import sht
    except ImportError as error:
        print(f"ducc0 is left out: {error}")
        return None
    both = field.to_dataarray().values[:, 0]
    maps, options = [both.real.copy(), both.imag.copy()], {"spin": 1, "lmax": 179, "geometry": "CC", "nthreads": 1}

    def analysis() -> list[np.ndarray]:
        return [sht.analysis_2d(map=each, **options) for each in maps]

    found = analysis()
    return analysis, lambda: [sht.synthesis_2d(alm=each, ntheta=181, nphi=360, **options) for each in found]


def speed() -> None:
    """Whole labelled calls, with their checks, against the peer's bare transform."""
    many = random_modes(179, BATCH)
    fields = sampled(many)
    modes, field = many.isel(frequency=[0]), fields.isel(frequency=[0])
    wigner.forget()
    report("expand, first call", seconds(lambda: spherical.expand(field), 1), "s", at_most=2)
    work: dict[str, tuple[Callable[[], object], int]] = {
        "expand": (lambda: spherical.expand(field), 1),
        f"expand, each of {BATCH}": (lambda: spherical.expand(fields, progress=False), BATCH),
        "far_field": (lambda: sampled(modes), 1),
        f"far_field, each of {BATCH}": (lambda: sampled(many), BATCH),
    }
    if calls := peer(field):
        work |= {"ducc0 analysis": (calls[0], 1), "ducc0 synthesis": (calls[1], 1)}
    rounds = [[seconds(call, 8 if count == 1 else 1) / count for call, count in work.values()] for _ in range(5)]
    times = dict(zip(work, np.min(rounds, axis=0), strict=True))
    for name, time in times.items():
        report(name, 1e3 * time, "ms")
    if calls is None:
        return
    for name, target in zip(work, (2, 1, 1.3, 1.3), strict=False):
        other = "ducc0 analysis" if name.startswith("expand") else "ducc0 synthesis"
        report(f"{name}: time over {other}", times[name] / times[other], "×", at_most=target)
    squares = sum((np.abs(alm) ** 2 * np.where(np.arange(alm.shape[1]) < 180, 1, 2)).sum() for alm in calls[0]())
    power = spherical.power_spectrum(spherical.expand(field)).power.item()
    report("power: relative difference from ducc0", abs(squares / (2 * 376.730313412 * power) - 1), "", at_most=1e-8)


def round_trip(degree: int) -> None:
    """Modes to field and back, from empty tables."""
    modes, back = random_modes(degree, 1), []
    wigner.forget()
    memory = peak_megabytes(lambda: back.append(spherical.expand(sampled(modes))))
    report(f"degree {degree}: memory", memory, "MB", at_most=1000)
    report(f"degree {degree}: round-trip error", abs(back[0] - modes).to_dataarray().max().item(), "", at_most=1e-10)


if __name__ == "__main__":
    speed()
    round_trip(360)
    round_trip(600)
