"""The extrapolation to infinite distance: a model of how the level departs from 1/d, and its fit.

With the path loss taken out, the power received at a distance d is the far-field value times

    d² / ((d + δ)² + q + r/(d + δ)).

The first order, δ, is the offset of the phase centres. The second, q, is the near-field loss of the apertures: for two
Gaussian beams it is the square of the sum of their Rayleigh ranges, and the series ends there. The third, r, stands for
all that a real antenna adds. Each is a short Legendre series in the logarithm of frequency.

A short row cannot tell these terms from one another, nor from drift. So the fit is Bayesian: it is made under a set of
Gaussian priors, from "first order, and constant" to "third order, and varying fast", and the results are averaged by
their evidence. The data thus choose the order and the smoothing, and what they leave open enters the uncertainty.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from arraylab.basics.aliases import Floats
from arraylab.basics.units import wavelength
from arraylab.gain.uncertainty import DB_PER_NEPER

FEWEST_DISTANCES = 3  # Two distances fit any offset exactly, and so test nothing.
_SUB_BANDS = 24  # The levels are averaged in this many parts of the band: three for each term of the longest series.
_KNOTS = 96  # The fit is evaluated at this many frequencies, and interpolated.
_TERMS = {"offset": 8, "aperture": 4, "third": 2, "beam_y": 3, "beam_z": 3, "drift": 1, "bend": 1}
_ENDS = np.cumsum(list(_TERMS.values()))
_SLOTS = {name: slice(end - size, end) for (name, size), end in zip(_TERMS.items(), _ENDS, strict=True)}

# The priors, each with its probability. They are standard deviations unless stated otherwise.
#: Of δ in metres: its mean over the band, its slope, and the ratio of each later term to the one before. The rows are a
#: fixed phase centre, a horn, a log-periodic, one whose active region moves in steps, and a tape from a wrong mark.
_OFFSETS = {(0.25, 0.003, 0.4): 0.3, (0.25, 0.02, 0.4): 0.3, (0.25, 0.12, 0.35): 0.3, (0.25, 0.1, 0.7): 0.09}
_OFFSETS |= {(1.5, 0.1, 0.4): 0.01}
#: Of q, in units of its value for Gaussian beams with the measured gains. Zero is the first order. Horns reach 1 to 2;
#: more takes an aperture that is large for its gain, or a lossy cable.
_APERTURES = {0.0: 0.15, 1.0: 0.8, 3.0: 0.048, 12.0: 0.002}
_APERTURE_MEAN = 1.2  # The mean of q, in units of its standard deviation: a negative q is rare.
_APERTURE_DECAY = 0.4  # The ratio of each term of its series to the one before.
_HORN_SLOPE = 0.15  # A horn's phase centre recedes as its gain rises: the slope of δ over the Rayleigh ranges.
_MOST_FLARE = 4.0  # That part of δ over the Rayleigh ranges, for a phase error of three quarters of a turn.
_MOST_UNEQUAL = 3.0  # Unequal gains reach further, but no more than this: the stated one may include an amplifier.
_THIRD_ORDER = 0.25  # The mean and spread of r/q^(3/2). An aperture with edges loses faster than a Gaussian one.
_BEAM = 100.0  # The roll-off in nepers per squared radian: that of two beams 10° wide.
#: Of the drift, in units of the caller's allowance. Now and then a bench drifts more than its owner thinks.
_DRIFTS = {1.0: 0.85, 3.0: 0.15}
_BEND = 0.2  # How far a drift leaves its straight line in mid-scan, as that of a VNA which is still warming up does.
#: Of the error in nepers that all frequencies of one sweep share, as from the tape or from a cable that moved. It is
#: log-normal about 0.01 dB, or 1.5 mm at 1.3 m. Without a gate the multipath is part of it, and it is ten times larger.
_SCATTERS = 0.001 * 2.5 ** np.arange(9) / DB_PER_NEPER
_USUAL_SCATTER, _SCATTER_SPREAD = 0.01 / DB_PER_NEPER, np.log(4)
_LEAST_NOISE = 1e-4  # In nepers: no VNA repeats to better than 0.001 dB.
_ROUNDING = 1e-12  # Added to the diagonal, this share keeps the prior from being lost in rounding.
_NEGLIGIBLE = 1e-6  # A prior with less chance than this adds nothing to the covariance.
_CONVERGED, _MOST_STEPS = 5e-4, 20  # The Gauss-Newton iteration ends when the correction moves by under 0.004 dB.


@dataclass(frozen=True)
class Row:
    """The gated levels of a scan, as the fit needs them.

    `levels` is the compensated amplitude over (position, `frequency`), and `distance` is the one that was compensated
    at each of the `points`. `time` runs from 0 to 1 over the scan. `cells` counts the independent frequencies that the
    gate leaves, and is 0 without a gate.
    """

    frequency: Floats
    levels: Floats
    points: Floats
    distance: Floats
    time: Floats
    weights: Floats
    cells: float

    @property
    def slant(self) -> Floats:
        """The squared sine of each position's angle off the axis, in y and in z."""
        return (self.points[:, 1:] / self.distance[:, None]) ** 2


@dataclass(frozen=True)
class Extrapolation:
    """A fit, over frequency. Levels are in nepers, and lengths in metres.

    `course` is the fitted level at each position, relative to that at infinite distance on the axis before any drift.
    `variances` are those of its weighted mean, by source. `departure` is its change from the nearest position to the
    furthest, without the roll-off of the beams. `offset`, `aperture` and `third` are δ, q and r, and `reach` is the sum
    of the Rayleigh ranges that the gains imply.
    """

    course: Floats
    variances: dict[str, Floats]
    departure: Floats
    departure_error: Floats
    offset: Floats
    offset_error: Floats
    aperture: Floats
    third: Floats
    reach: Floats

    def at(self, distance: Floats) -> Floats:
        """The fitted level on the axis, over (`distance`, frequency)."""
        return _level(distance[:, None], self.offset, self.aperture, self.third)[0]


def expected_reach(product: Floats, one: Floats, frequency: Floats) -> Floats:
    """The sum of the Rayleigh ranges Gλ/8π of two Gaussian beams, from their gains' `product` and `one` of them."""
    gains = np.minimum(one + product / one, _MOST_UNEQUAL * 2 * np.sqrt(product))
    return gains * wavelength(frequency) / (8 * np.pi)


def _level(distance: Floats, offset: Floats, aperture: Floats, third: Floats) -> tuple[Floats, list[Floats]]:
    """The model in nepers, and its derivatives by δ, q and r. The floors keep a wild step off the pole."""
    apart = np.maximum(distance + offset, 0.05 * distance)
    spreading = np.maximum(apart**2 + aperture + third / apart, 0.05 * apart**2)
    slope = -0.5 / spreading
    return np.log(distance) - np.log(spreading) / 2, [slope * (2 * apart - third / apart**2), slope, slope / apart]


class _Priors(NamedTuple):
    """For each prior: the coefficients' means and standard deviations, the scatter, and its log-probability."""

    means: Floats
    widths: Floats
    scatter: Floats
    log_chance: Floats


def _priors(reach: float, drift: float, *, gated: bool) -> _Priors:
    """Every combination of the priors above."""
    means, widths, chances = [], [], []
    tables = itertools.product(_OFFSETS.items(), _APERTURES.items(), _DRIFTS.items())
    for ((offset, slope, decay), a), (aperture, b), (factor, d) in tables:
        slope, third = np.hypot(slope, _HORN_SLOPE * reach * bool(aperture)), _THIRD_ORDER * bool(aperture)
        mean, width = np.zeros(_ENDS[-1]), np.full(_ENDS[-1], _BEAM)
        mean[[_SLOTS["aperture"].start, _SLOTS["third"].start]] = _APERTURE_MEAN * aperture, third
        width[_SLOTS["offset"]] = offset, *slope * decay ** np.arange(_TERMS["offset"] - 1)
        width[_SLOTS["aperture"]] = aperture * _APERTURE_DECAY ** np.arange(_TERMS["aperture"])
        width[_SLOTS["third"]] = third
        width[_SLOTS["drift"]], width[_SLOTS["bend"]] = factor * drift, factor * drift * _BEND
        means.append(mean)
        widths.append(width)
        chances.append(np.log(a * b * d))
    likely = -((np.log(_SCATTERS / _USUAL_SCATTER / (1 if gated else 10)) / _SCATTER_SPREAD) ** 2) / 2
    one, other = (index.ravel() for index in np.indices((len(chances), _SCATTERS.size)))
    return _Priors(
        np.array(means)[one], np.array(widths)[one], _SCATTERS[other], np.array(chances)[one] + likely[other]
    )


class _Model:
    """The model at a set of frequencies, as a function of the coefficients of all its series."""

    def __init__(self, row: Row, frequency: Floats, reach: Floats) -> None:
        low, high = np.log(row.frequency[[0, -1]])
        place = np.clip((2 * np.log(frequency) - low - high) / ((high - low) or 1), -1, 1)
        self.row, self.reach = row, reach
        # What grows as f² has this value for each unit of its series' linear term.
        self.rising = frequency**2 / np.exp(low + high) / ((high - low) or np.inf)
        self.basis = legendre.legvander(place, max(_TERMS.values()) - 1)

    def terms(self, values: Floats) -> dict[str, Floats]:
        """Each term over frequency, and the units of q and r."""
        terms = {name: self.basis[:, :size] @ values[_SLOTS[name]] for name, size in _TERMS.items()}
        # A flare with a large phase error lowers a horn's gain, but not its near-field loss. It shows as a phase centre
        # that recedes with f², which neither a tape nor a log-periodic does.
        flare = np.clip(values[1] * self.rising, 0, np.clip(terms["offset"], 0, _MOST_FLARE * self.reach))
        unit = self.reach**2 + flare**2
        aperture = terms["aperture"] * unit
        cubed = np.abs(aperture) ** 1.5
        return terms | {"aperture": aperture, "third": terms["third"] * cubed, "unit": unit, "cubed": cubed}

    def __call__(self, values: Floats) -> tuple[Floats, list[Floats]]:
        """The course over (position, frequency), and its derivative by each term."""
        row, terms = self.row, self.terms(values)
        course, slopes = _level(row.distance[:, None], terms["offset"], terms["aperture"], terms["third"])
        slopes = [slopes[0], slopes[1] * terms["unit"], slopes[2] * terms["cubed"]]
        time = row.time[:, None]
        linear = {
            "beam_y": -row.slant[:, :1],
            "beam_z": -row.slant[:, 1:],
            "drift": time,
            "bend": 4 * time * (1 - time),
        }
        for name, slope in linear.items():
            course = course + slope * terms[name]
            slopes.append(np.broadcast_to(slope, course.shape))
        return course, slopes

    def jacobian(self, slopes: list[Floats]) -> Floats:
        """The derivatives by the coefficients, over (..., frequency, coefficient)."""
        parts = zip(slopes, _TERMS.values(), strict=True)
        return np.concatenate([slope[..., None] * self.basis[:, :size] for slope, size in parts], axis=-1)


def _noise(residual: Floats, cells: float) -> Floats:
    """The variance of the levels in each sub-band, from a centred `residual`, as if the sub-bands were independent."""
    count, parts = residual.shape
    if parts == 1:
        return np.full(1, _LEAST_NOISE**2)
    own = np.sum((residual - residual.mean(axis=1, keepdims=True)) ** 2, axis=0) * parts / (parts - 1)
    # Each sub-band borrows two degrees of freedom from the rest, so that none seems exact by chance.
    free = max(count - 2, 1)
    variance = (own + 2 * own.mean() / free) / (free + 2)
    return variance * (max(1, parts / cells) if cells else 1) + _LEAST_NOISE**2


class _Posterior:
    """The linear fit of `levels` = `jacobian` @ coefficients under each prior, and its average by the evidence.

    Both are over (position, sub-band), with the far-field level taken out. `noise` is the variance in each sub-band.
    """

    def __init__(self, jacobian: Floats, levels: Floats, noise: Floats, priors: _Priors) -> None:
        means, widths, scatter, log_chance = priors
        # The mean of a sweep over the band bears the scatter between sweeps; what is left of the sweep does not.
        table, precision = np.concatenate([jacobian, levels[..., None]], axis=-1), 1 / noise
        common = np.einsum("pfc,f->pc", table, precision / precision.sum())
        rest = ((table - common[:, None]) * np.sqrt(precision)[:, None]).reshape(-1, table.shape[-1])
        shared = scatter**2 + 1 / precision.sum()
        moments = rest.T @ rest + common.T @ common / shared[:, None, None]
        information, projection, power = moments[:, :-1, :-1], moments[:, :-1, -1], moments[:, -1, -1]
        # The normal equations are in units of each prior's widths, so that a width of zero needs no care.
        normal = information * widths[:, None] * widths[..., None]
        np.einsum("mii->mi", normal)[:] = 1 + (1 + _ROUNDING) * np.einsum("mii->mi", normal)
        gradient = projection - np.einsum("mij,mj->mi", information, means)
        step = np.linalg.solve(normal, (widths * gradient)[..., None])[..., 0] * widths
        misfit = power - np.sum(means * (projection + gradient) + step * gradient, axis=1)
        evidence = log_chance - (misfit + np.linalg.slogdet(normal)[1] + (len(levels) - 1) * np.log(shared)) / 2
        chance = special.softmax(evidence)
        self.mean = chance @ (means + step)
        kept = chance > _NEGLIGIBLE
        self._chance, self._normal, self._widths = chance[kept], normal[kept], widths[kept]
        self._apart, self._sweeps = (
            (means + step)[kept] - self.mean,
            common[:, :-1].T * (scatter / shared)[kept, None, None],
        )

    def covariances(self) -> dict[str, Floats]:
        """The covariance of the coefficients' errors, split by their source."""
        chance, scaled = self._chance, np.linalg.inv(self._normal) * self._widths[..., None]
        each = scaled * self._widths[:, None]
        total = np.tensordot(chance, each, 1) + (self._apart.T * chance) @ self._apart
        # The errors that follow from one standard deviation of the drift, and of the scatter of each sweep.
        effects = {"drift": scaled[..., _SLOTS["drift"].start :], "distance": each @ self._sweeps}
        parts = {source: np.tensordot(chance, part @ part.swapaxes(1, 2), 1) for source, part in effects.items()}
        return parts | {"extrapolation": total - sum(parts.values())}


def _solve(model: _Model, levels: Floats, priors: _Priors) -> tuple[Floats, dict[str, Floats]]:
    """The coefficients that fit the logarithmic `levels` (position, sub-band), and their covariances."""
    row = model.row
    used = row.weights > 0
    root = np.sqrt(row.weights[used] * used.sum())

    def centred(values: Floats) -> Floats:
        """Without the far-field level, which is free at each frequency."""
        return np.einsum("p,p...->p...", root, (values - np.tensordot(row.weights, values, 1))[used])

    values, before = np.zeros(_ENDS[-1]), np.full(levels.shape[1], np.inf)
    for _ in range(_MOST_STEPS):
        course, slopes = model(values)
        residual, jacobian = centred(levels - course), centred(model.jacobian(slopes))
        posterior = _Posterior(jacobian, residual + jacobian @ values, _noise(residual, row.cells), priors)
        # The model is far from linear once the phase centres come close, so no step more than halves their distance.
        change, gap = posterior.mean - values, row.distance.min() + model.terms(values)["offset"]
        values = values + change / max(1, np.max(-2 * model.terms(change)["offset"] / np.maximum(gap, 1e-3)))
        correction = row.weights @ model(values)[0]
        if np.abs(correction - before).max() < _CONVERGED:
            break
        before = correction
    return values, posterior.covariances()


def fit(row: Row, reach: Floats, drift: float) -> Extrapolation:
    """Fit the model to `row`.

    `reach` is the expected sum of both Rayleigh ranges in metres, over frequency, and `drift` is the standard deviation
    in nepers of a steady drift over the scan.
    """
    frequency, parts = row.frequency, min(_SUB_BANDS, row.frequency.size)
    starts = np.linspace(0, frequency.size, parts + 1).astype(int)
    middles, rough, levels = (
        np.add.reduceat(np.log(part), starts[:-1], axis=-1) / np.diff(starts) for part in (frequency, reach, row.levels)
    )
    # The gains may have sharp features, such as a notch; the size of the apertures has none.
    trend = np.polynomial.Polynomial.fit(middles, rough, 2) if parts > 3 else np.polynomial.Polynomial([rough.mean()])
    priors = _priors(float(np.exp(rough.mean())), drift, gated=row.cells > 0)
    values, covariances = _solve(_Model(row, np.exp(middles), np.exp(trend(middles))), levels, priors)

    knots = frequency if frequency.size <= _KNOTS else np.geomspace(frequency[0], frequency[-1], _KNOTS)
    model = _Model(row, knots, np.exp(trend(np.log(knots))))
    (course, slopes), terms, total = model(values), model.terms(values), np.sum([*covariances.values()], axis=0)
    far, near, offsets = row.distance.argmax(), row.distance.argmin(), _SLOTS["offset"]
    on_axis = course + row.slant @ np.array([terms["beam_y"], terms["beam_z"]])
    mean = model.jacobian([row.weights @ slope for slope in slopes])
    span = model.jacobian([(s[far] - s[near]) * ("beam" not in name) for name, s in zip(_TERMS, slopes, strict=True)])

    def fine(curve: Floats) -> Floats:
        return np.interp(frequency, knots, curve)

    def variance(slope: Floats, covariance: Floats) -> Floats:
        return fine(np.maximum(np.sum(slope @ covariance * slope, axis=1), 0))

    return Extrapolation(
        course=np.array([fine(one) for one in course]),
        variances={source: variance(mean, part) for source, part in covariances.items()},
        departure=fine(on_axis[far] - on_axis[near]),
        departure_error=np.sqrt(variance(span, total)),
        offset=fine(terms["offset"]),
        offset_error=np.sqrt(variance(model.basis[:, : _TERMS["offset"]], total[offsets, offsets])),
        aperture=fine(terms["aperture"]),
        third=fine(terms["third"]),
        reach=fine(model.reach),
    )
