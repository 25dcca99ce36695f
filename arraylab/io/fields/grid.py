"""From a file's samples to our grid: theta in 0…180°, phi in [0, 360), both rising, each position once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import polarisation
from arraylab.basics.aliases import Floats
from arraylab.basics.angles import SAME_ANGLE
from arraylab.basics.labels import label
from arraylab.basics.reporting import warn
from arraylab.basics.units import to_db
from arraylab.io.fields.blocks import Block
from arraylab.io.files.text import problem

_PRINTED = 0.0051  # the most that printing with two decimals moves an angle
_CLEARLY = 0.1  # a sign is reversed only if that makes the field ten times as smooth, and the pole is no null
_CLOSURE_DB = -20  # two samples of one direction that differ by more are not just noise


def distinct(angles: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The different values among `angles`, rising, and the index into them of each."""
    values, index = np.unique(angles, return_inverse=True)
    new = np.diff(values, prepend=-np.inf) > SAME_ANGLE
    return values[new].round(10) + 0.0, (np.cumsum(new) - 1)[index]


def in_turn(angles: Floats) -> Floats:
    """Angles in [0, 360), with those next to 0, 180 and 360 made exact."""
    angles = np.where(np.abs((angles + 90) % 180 - 90) < SAME_ANGLE, np.round(angles / 180) * 180, angles)
    return (angles % 360).round(10)


def _unrounded(axis: Floats) -> Floats:
    """The even division of a turn that `axis` is, but for the few digits printed; or else `axis`."""
    if axis.size < 4:
        return axis
    step = 360 / max(round(360 * (axis.size - 1) / np.ptp(axis)), 1)
    even = (round(2 * axis[0] / step) / 2 + np.arange(axis.size)) * step
    rounded = np.ptp(np.diff(axis)) > 1e-8 or np.ptp(axis) > 89
    return even.round(10) if rounded and np.abs(even - axis).max() <= min(_PRINTED, step / 20) else axis


def _with_whole_poles(block: Block) -> Block:
    """A block that lists each pole once, as CST's polar cuts do, with the poles at every phi.

    The field at a pole is one vector. Its components turn with phi at theta = 0, and against it at theta = 180°.
    """
    poles = [np.flatnonzero(np.abs(block.theta - pole) < SAME_ANGLE) for pole in (0, 180)]
    phi, given = distinct(block.phi)[0], np.concatenate(poles)
    if phi.size < 2 or max(one.size for one in poles) != 1 or given.size == block.theta.size:
        return block
    turn = (phi - block.phi[given, None]) * np.where(block.theta[given, None] > 90, -1, 1)
    source = np.broadcast_to(given[:, None], turn.shape)
    new, whole = np.abs(turn) > SAME_ANGLE, {"e_theta", "e_phi"} <= set(block.values)
    added = {key: part[source[new]] for key, part in block.values.items()}
    if whole and np.iscomplexobj(added["e_theta"]):
        added["e_theta"], added["e_phi"] = polarisation.from_ludwig3(added["e_theta"], added["e_phi"], turn[new])
    elif np.abs(np.sin(np.radians(turn))).max() > 1e-6:
        return block
    elif np.iscomplexobj(next(iter(added.values()))):
        added = {key: part * np.cos(np.radians(turn[new])) for key, part in added.items()}
    return replace(
        block,
        theta=np.append(block.theta, block.theta[source[new]]),
        phi=np.append(block.phi, np.broadcast_to(phi, turn.shape)[new]),
        lines=np.append(block.lines, block.lines[source[new]]),
        values={key: np.append(part, added[key]) for key, part in block.values.items()},
    )


def tabulate(block: Block, where: str) -> tuple[Floats, Floats, dict[str, NDArray[Any]]]:
    """The file's own theta and phi, rising, and each component over them. Every position must occur once."""
    good = (np.abs(block.theta) <= 720) & (np.abs(block.phi) <= 1080)
    if not good.all():
        raise problem(where, block.lines[good.argmin()], "an angle lies far beyond one turn; the file is damaged there")
    for values in block.values.values():
        if not (good := np.abs(values) < 1e100).all():
            raise problem(where, block.lines[good.argmin()], "a value is infinite; the file is damaged there")
    block = _with_whole_poles(block)
    (theta, row), (phi, column) = distinct(block.theta), distinct(block.phi)
    cell = row * phi.size + column
    order = np.argsort(cell, kind="stable")
    if (doubled := np.diff(cell[order]) == 0).any():
        first, second = order[doubled.argmax() :][:2]
        raise problem(
            where,
            block.lines[second],
            f"theta = {block.theta[first]:g}, phi = {block.phi[first]:g} is doubled (also on line "
            f"{block.lines[first]}); keep one of the two",
        )
    if cell.size < theta.size * phi.size:
        gap = int(np.argmax(np.append(cell[order], -1) != np.arange(cell.size + 1)))
        i, j = divmod(gap, phi.size)
        along = column == j if cell.size > 1 and column[0] == column[1] else row == i
        near = np.flatnonzero(along)[np.abs(cell[along] - gap).argmin()]
        raise problem(
            where,
            block.lines[near],
            f"theta = {theta[i]:g}, phi = {phi[j]:g} is missing near here ({theta.size * phi.size - cell.size} "
            f"missing from a grid of {theta.size} × {phi.size}); the file is truncated, or its angles form no grid",
        )
    shape = (theta.size, phi.size)
    return _unrounded(theta), _unrounded(phi), {key: part[order].reshape(shape) for key, part in block.values.items()}


def check_spacing(axis: Floats, name: str, where: str, *, open_ended: bool) -> None:
    """Warn of a few gaps in an even axis and, if the file states no count (`open_ended`), of an early end."""
    if axis.size < 8:
        return
    steps = np.diff(axis)
    step = np.median(steps)
    multiples = np.round(steps / step)
    if np.abs(steps / step - multiples).max() > 0.05 or multiples.min() < 1:
        return
    if 0 < multiples.sum() - steps.size <= max(1, axis.size / 10):
        warn(f"{where}: {name} = {axis[multiples.argmax()] + step:g} is missing from steps of {step:g}°")
    marks = np.array([axis[0], axis[-1], axis[-1] + step]) / (45 if name == "phi" else 30)
    starts, *ends = np.abs(marks - marks.round()) < 1e-3
    if open_ended and starts and not any(ends) and np.ptp(axis) > 45:
        warn(f"{where}: {name} stops at {axis[-1]:g}°; unless a sector was meant, the file is truncated")


def continued(field: xr.Dataset, where: str) -> xr.Dataset:
    """`field`, with its sign mended if it jumps where theta turns negative, as no real field does."""
    at = int(np.abs(field.theta.values).argmin())
    near = field.theta.values[max(at - 1, 0) : at + 2]
    if near.size < 3 or abs(near[1]) > SAME_ANGLE or abs(near.sum()) > _PRINTED or near[2] > 10:
        return field
    keys = [key for key in ("e_theta", "e_phi") if key in field]
    values = np.array([field[key].transpose(..., "theta", "phi").values for key in keys])
    before, pole, after = (values[..., at + step, :] for step in (-1, 0, 1))
    smooth, jumping = (np.linalg.norm((sign * before + after - 2 * pole).ravel()) for sign in (1, -1))
    if not jumping < _CLEARLY * smooth or np.abs(pole).max() < _CLEARLY * np.abs(values).max():
        return field
    warn(f"{where}: the components jump in sign at theta = 0, so those at negative theta were reversed")
    sign = np.where(field.theta.values < -SAME_ANGLE, -1, 1)[:, None]
    return field.assign({key: field[key].copy(data=part * sign) for key, part in zip(keys, values, strict=True)})


def _sources(theta: Floats, phi: Floats) -> tuple[Floats, Floats, NDArray[np.intp], NDArray[np.intp], Floats]:
    """Our axes; and for each way to fill a cell, best first: the cell, the sample and the sign of its components."""
    turned = in_turn(theta)
    back = (turned > 180) | ((turned == 180) & (theta < 0))
    polar, row = distinct(np.where(back, 360 - turned, turned))
    pole = (polar[row] == 0) | (polar[row] == 180)
    azimuth, column = distinct(in_turn(np.concatenate([phi, phi + 180])))
    column = column.reshape(2, -1)
    wanted = np.zeros(azimuth.size, bool)
    wanted[column[np.unique(back if pole.all() else back[~pole]).astype(int)]] = True
    # A sample on a pole also serves the opposite half-plane.
    rows = np.concatenate([np.arange(theta.size), np.flatnonzero(pole)])
    flipped = np.concatenate([back, ~back[pole]])
    rank = np.concatenate([(theta < -SAME_ANGLE) | (theta > 180 + SAME_ANGLE), np.full(pole.sum(), 2)])
    rows, flipped = (part[np.argsort(rank, kind="stable")] for part in (rows, flipped))
    columns = column[flipped.astype(int)]
    use = wanted[columns]
    cell = row[rows, None] * wanted.sum() + (np.cumsum(wanted) - 1)[columns]
    sample = rows[:, None] * phi.size + np.arange(phi.size)
    sign = np.broadcast_to(np.where(flipped, -1.0, 1.0)[:, None], use.shape)
    return polar, azimuth[wanted], cell[use], sample[use], sign[use]


def canonical(field: xr.Dataset, where: str) -> xr.Dataset:
    """A field on any grid of theta and phi, moved to ours. (−θ, φ) is (θ, φ + 180°) with θ̂ and φ̂ reversed.

    Of a position that occurs twice the first is kept, and ``closure_error_db`` says how far the others differ.
    """
    field = field.transpose(..., "theta", "phi")
    theta, phi, cell, sample, sign = _sources(field.theta.values.astype(float), field.phi.values.astype(float))
    filled, best = np.unique(cell, return_index=True)
    if filled.size < theta.size * phi.size:
        warn(
            f"{where}: theta runs from {field.theta.values.min():g} to {field.theta.values.max():g}°, and its two "
            "sides of the pole form no common grid; the angles are kept as they are"
        )
        return field
    spare = ~np.isin(sample, sample[best])
    parts, difference, power = {}, 0.0, 0.0
    for key, part in field.data_vars.items():
        flat = part.values.reshape(*part.shape[:-2], -1)
        signs = sign if key != "e_r" and field.attrs.get("has_phase", 1) else np.ones(sign.size)
        kept = flat[..., sample[best]] * signs[best]
        parts[key] = (part.dims, kept.reshape(*part.shape[:-2], theta.size, phi.size), part.attrs)
        if spare.any():
            difference += np.mean(np.abs(flat[..., sample[spare]] * signs[spare] - kept[..., cell[spare]]) ** 2)
            power += max(np.mean(np.abs(kept) ** 2), np.mean(np.abs(kept[..., cell[spare]]) ** 2))
    others = {key: value for key, value in field.coords.items() if not {"theta", "phi"} & set(value.dims)}
    closure = float(to_db(np.sqrt(difference / (power or 1)))) if spare.any() else None
    if closure is not None and closure > _CLOSURE_DB:
        warn(
            f"{where}: some directions occur twice and the first is kept, yet the difference between the two is "
            f"{closure:.0f} dB; did the set-up drift, or do the components follow another convention?"
        )
    return label(xr.Dataset(parts, others | {"theta": theta, "phi": phi}, field.attrs), closure_error_db=closure)
