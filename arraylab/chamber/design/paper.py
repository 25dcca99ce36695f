"""Tables II and III of Priandana et al., recomputed.

K. Priandana, M. Ghoraishi, J. Takada, M. Ameya, S. Kurokawa and M. Hirose, "Analysis of synthetic cylindrical array
beam-forming in presence of the elements position-error for semi-anechoic chamber evaluation".
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.constants import c

from arraylab.basics import checks
from arraylab.basics.labels import described, label
from arraylab.basics.reporting import collecting, track
from arraylab.chamber.design.azimuth import azimuth_tolerance

#: Frequency (Hz), spacing along the ring (m), N, N_V, and the published beamwidth (deg) and mean sidelobe level (dB).
_ROWS = (
    (1e9, 0.0100, 314, 27, 16.6, -38.6),
    (1e9, 0.0125, 251, 27, 16.6, -38.5),
    (1e9, 0.0150, 210, 27, 16.6, -38.4),
    (1e9, 0.0300, 106, 27, 16.6, -37.9),
    (1e9, 0.0600, 53, 27, 16.6, -37.1),
    (1e9, 0.0900, 35, 27, 16.6, -36.4),
    (1e9, 0.1200, 26, 21, 21.4, -34.4),
    (1e9, 0.1500, 21, 13, 35.0, -33.9),
    (6e9, 0.0100, 314, 137, 3.0, -20.1),
    (6e9, 0.0125, 251, 137, 3.1, -26.4),
    (6e9, 0.0150, 209, 137, 3.1, -10.0),
    (6e9, 0.0175, 179, 137, 3.1, -0.3),
    (6e9, 0.0200, 157, 137, 3.1, -17.1),
    (6e9, 0.0225, 139, 137, 3.1, -21.0),
    (6e9, 0.0250, 125, 119, 3.54, -18.0),
)
#: The paper's speed of light in m/s, and the step in metres of its spacings along the ring.
_LIGHT_SPEED, _SPACING_STEP = 3e8, 0.00025


def conventions(n: int, radius: float, frequency: float) -> dict[str, float]:
    """The `radius`, `frequency` and `virtual_elements` with which `azimuth_tolerance` treats a ring as the tables do.

    The spacing is rounded, the wavelength is that of c = 3e8 m/s, and N_V is that of the nearest row at this frequency.
    """
    spacing = max(round(2 * np.pi * radius / n / _SPACING_STEP), 1) * _SPACING_STEP
    ring = {"radius": n * spacing / (2 * np.pi), "frequency": frequency * c / _LIGHT_SPEED}
    rows = [row for row in _ROWS if row[0] == frequency and abs(row[1] * row[2] / (n * spacing) - 1) < 0.02]
    modes = min(rows, key=lambda row: abs(row[2] - n))[3] if rows else n + 1
    return ring | ({"virtual_elements": modes} if modes <= n else {})


def paper_table(*, light_speed: float = 3e8, trials: int = 10_000, seed: int = 0, progress: bool = True) -> xr.Dataset:
    """Recompute Tables II and III of Priandana et al. with `azimuth_tolerance`, beside the published figures.

    Each of the 15 rows has 0.1° errors, a design sidelobe level (DSL) of −40 dB, the published number N_V of virtual
    elements, and the radius N·spacing/2π.

    Parameters
    ----------
    light_speed
        In metres a second. The published figures follow from 3e8; ``scipy.constants.c`` shows how sharp the Bessel
        nulls are.
    trials
        The number of Monte Carlo trials for each row.
    seed
        The seed of the errors.
    progress
        Whether a long run shows a progress bar.

    Returns
    -------
    Dataset
        Over `row`: the case (`frequency`, `spacing`, `n`, `radius`, `virtual_elements`), `paper_sidelobe_db` beside
        `mean_sidelobe_db`, `paper_beamwidth` beside `beamwidth`, and `weakest_response`.

    Examples
    --------
    >>> row = paper_table(trials=200).isel(row=0)
    >>> float(row.paper_sidelobe_db), round(float(row.mean_sidelobe_db))
    (-38.6, -39)
    """
    scale = c / checks.number("light_speed", light_speed, above=0)
    frequency, spacing, n, virtual, width, level = map(np.array, zip(*_ROWS, strict=True))
    radius = n * spacing / (2 * np.pi)
    results = []
    for i in track(range(len(_ROWS)), "The paper's tables", show=progress):
        with collecting():  # Several rows lie in Bessel nulls by design; `weakest_response` shows that.
            results.append(
                azimuth_tolerance(
                    n[i], radius[i], frequency[i] * scale, virtual_elements=virtual[i], trials=trials, seed=seed
                ).drop_vars("frequency")
            )
    ours = xr.concat(results, "row", data_vars="all")
    table = {
        "frequency": ("row", frequency),
        "spacing": ("row", spacing, described("Spacing along the ring", "m")),
        "n": ("row", n, described("Elements")),
        "radius": ("row", radius, described("Radius", "m")),
        "virtual_elements": ours.virtual_elements,
        "paper_sidelobe_db": ("row", level, described("Published mean sidelobe level", "dB")),
        "mean_sidelobe_db": ours.mean_sidelobe_db,
        "paper_beamwidth": ("row", width, described("Published beamwidth", "deg")),
        "beamwidth": ours.beamwidth,
        "weakest_response": ours.weakest_response,
    }
    result = xr.Dataset(table, {"row": ("row", np.arange(len(_ROWS)), described("Row"))})
    return label(result, light_speed=light_speed, trials=trials, seed=seed)
