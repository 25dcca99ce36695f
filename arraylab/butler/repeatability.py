"""The sidelobe level to expect from a calibration whose measurement does not repeat exactly, and the method to use."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from arraylab import arrays
from arraylab.arrays.phase_modes import RingElement, denoised
from arraylab.basics import checks
from arraylab.basics.aliases import Floats
from arraylab.basics.broadcasting import Cases
from arraylab.basics.labels import described, label
from arraylab.basics.randomness import stream
from arraylab.basics.reporting import collecting
from arraylab.basics.units import from_db, to_db
from arraylab.butler.beamforming import mode_weights
from arraylab.butler.calibration import calibrate
from arraylab.butler.embedded_patterns import Patterns, checked_patterns, harmonics, sampled, with_frequency
from arraylab.butler.steering import azimuths, sidelobes
from arraylab.butler.symmetry import element_gains, turned_back

#: The n² weights of a full matrix are recommended only if they lower the expected sidelobes by this many dB.
WORTH_BUILDING_DB = 1.0
#: Before the measurement, the elements' true spread is taken to lie in this range, in units of the repeatability, and
#: to be as likely in any decade as in another.
PRIOR_SPREADS = np.geomspace(0.01, 1000, 200)

_METHODS = ("diagonal", "full")


def _measurement_errors(measured: Floats, repeatability: float, trials: int, generator: np.random.Generator) -> Floats:
    """Draws (trial, element) of how much of the elements' `measured` levels or phases is an error of measurement.

    Each is a true value plus an error, both Gaussian. Given their variances t² and σ², the error has the mean
    s·measured and the variance (1 − s)·σ², with s = σ²/(σ² + t²). t itself is drawn from its posterior.
    """
    if not repeatability:
        return np.zeros((trials, measured.size))
    scaled, shares = (measured - measured.mean()) / repeatability, 1 / (1 + PRIOR_SPREADS**2)
    likelihood = ((scaled.size - 1) * np.log(shares) - shares * (scaled @ scaled)) / 2
    posterior = np.exp(likelihood - likelihood.max())
    share = generator.choice(shares, (trials, 1), p=posterior / posterior.sum())
    return repeatability * (share * scaled + np.sqrt(1 - share) * generator.standard_normal((trials, scaled.size)))


def choose_method(
    patterns: Patterns,
    *,
    radius: float,
    frequency: ArrayLike | None = None,
    sidelobe_db: float,
    phase_repeatability: float = 0.0,
    amplitude_repeatability_db: float = 0.0,
    element: RingElement = "isotropic",
    trials: int = 200,
    seed: int = 0,
) -> xr.Dataset:
    """The sidelobe level to expect of the diagonal and of the full calibration, and which of them to build.

    Moving the cable from element to element gives each pattern a gain error. The full matrix corrects that error as if
    it were the array's, and so looks better on the measured patterns than it is. The diagonal weights average it out,
    but cannot correct elements that really differ. This draws rings that agree with the measurement and its
    repeatability, and steers both calibrations round each of them.

    Parameters
    ----------
    patterns
        The complex embedded element patterns over `element` and `phi` in degrees, with the phase referred to the centre
        of the ring.
    radius
        The radius of the ring in metres.
    frequency
        In hertz. It selects among the patterns' frequencies if they have any, and defaults to all of them.
    sidelobe_db
        The design sidelobe level (DSL) of the Dolph-Chebyshev taper in dB, such as −40.
    phase_repeatability
        The standard deviation in degrees of one element's measured phase, when the cable is taken off and put back.
        Include the drift between elements.
    amplitude_repeatability_db
        The same for its level, in dB.
    element
        The element of the ring: "isotropic", "dipole" (vertical), the outward-facing "cardioid" or "cosine", or any
        `arrays.Element` with ``orientation="outward"``.
    trials
        The number of rings that are drawn.
    seed
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        Over `algorithm` ("diagonal" and "full"), at the worst steering angle: `stated_sidelobe_db` on the patterns as
        measured, `expected_sidelobe_db` (the median) on the real ring, and `percentile_sidelobe_db` at 5, 50 and 95 %.
        `recommended` is "full" if that is expected to gain 1 dB or more, and otherwise "diagonal".

    Examples
    --------
    >>> from arraylab import butler
    >>> recabled = butler.simulate() * np.exp(1j * np.radians([3, -4, 0, 2, -1, 4, -3, -1]))[:, None]
    >>> ring = {"radius": 0.02885, "frequency": 5.2e9, "sidelobe_db": -40}
    >>> [choose_method(recabled, **ring, phase_repeatability=error).recommended.item() for error in (3, 0.3)]
    ['diagonal', 'full']
    """
    phase = checks.number("phase_repeatability", phase_repeatability, at_least=0, at_most=60)
    amplitude = checks.number("amplitude_repeatability_db", amplitude_repeatability_db, at_least=0, at_most=6)
    data, trials = with_frequency(checked_patterns(patterns), frequency)[0], checks.count("trials", trials)
    full = calibrate(data, radius=radius, frequency=frequency, element=element)
    with collecting():  # it has the same warnings, and one on its residual that this result makes needless
        diagonal = calibrate(data, radius=radius, frequency=frequency, element=element, method="diagonal")
    n, count = data.sizes["element"], full.sizes["mode"]
    steer = azimuths(n, 4)
    shapes = mode_weights(arrays.chebyshev(count, sidelobe_db), steer)
    cases = Cases(
        patterns=(harmonics(data, count // 2), ["element", "order"]),
        diagonal=(diagonal["matrix"], ["mode", "element"]),
        full=(full["matrix"], ["mode", "element"]),
    )
    found = []
    for series, *matrices in cases:
        gains, values = element_gains(turned_back(series)[0]), sampled(denoised(series), azimuths(n, 16))
        level = _measurement_errors(to_db(gains), amplitude, trials, stream(seed, 0))
        turn = _measurement_errors(np.angle(gains / gains.sum(), deg=True), phase, trials, stream(seed, 1))
        rings = np.vstack([np.ones(n), from_db(-level) * np.exp(-1j * np.radians(turn))])
        worst = np.array(
            [[sidelobes(np.abs(shapes @ (one * ring) @ values), steer).max() for one in matrices] for ring in rings]
        )
        expected = np.median(worst[1:], axis=0)
        found.append(
            {
                "stated_sidelobe_db": worst[0],
                "expected_sidelobe_db": expected,
                "percentile_sidelobe_db": np.percentile(worst[1:], (5, 50, 95), axis=0).T,
                "recommended": _METHODS[int(expected[1] < expected[0] - WORTH_BUILDING_DB)],
            }
        )
    variables = {
        "stated_sidelobe_db": (("algorithm",), "Sidelobe level on the measured patterns", "dB"),
        "expected_sidelobe_db": (("algorithm",), "Expected sidelobe level", "dB"),
        "percentile_sidelobe_db": (("algorithm", "percentile"), "Sidelobe level", "dB"),
        "recommended": ((), "Recommended method", "1"),
    }
    methods = ("algorithm", list(_METHODS), described("Method"))
    result = cases.dataset(found, variables, algorithm=methods, percentile=[5.0, 50.0, 95.0])
    options = {"phase_repeatability": phase, "amplitude_repeatability_db": amplitude, "trials": trials, "seed": seed}
    return label(result, radius=radius, sidelobe_db=sidelobe_db, **options)
