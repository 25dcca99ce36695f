"""An S-parameter from its parts: real and imaginary, level or magnitude and phase, or a magnitude alone."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db, to_db
from arraylab.io.files import numeric
from arraylab.io.grammar import PER_DEGREE, TURN_RADIANS, Units
from arraylab.io.tables.titles import SCALES, WATTS

#: The parts that give a parameter, the most exact first. "any" has a title that does not tell its form.
FORMS = (("re", "im"), ("db", "phase"), ("mag", "phase"), ("any", "phase"), ("any",), ("db",), ("mag",))
#: A passive link stays below 1, and a poor calibration adds little, so a larger bare magnitude may be in dB.
_PASSIVE = 1.2
#: Part → its values and their unit.
Parts = dict[str, tuple[NDArray[Any], str | None]]


def forms(parts: Collection[str]) -> list[tuple[str, ...]]:
    """The forms that `parts` complete."""
    return [form for form in FORMS if all(part in parts for part in form)]


def _from_loss(name: str, loss: NDArray[Any], where: str) -> NDArray[np.float64]:
    """The magnitude for a loss in dB. Instruments give it with either sign, but a loss is never a gain."""
    slack = to_db(_PASSIVE)
    if loss.min() < -slack and loss.max() > slack:
        raise InputError(
            f"{where}: the loss runs from {loss.min():g} to {loss.max():g} dB, so its sign is unclear; if it is the "
            f"level of {name} itself, pass columns={{'{name}_db': …}}, and otherwise columns={{'{name}_loss': …}}"
        )
    return from_db(-loss if loss.mean() > 0 else loss)


def _magnitude(name: str, part: str, parts: Parts, where: str, notes: list[str]) -> NDArray[np.float64]:
    """A linear amplitude from a level, a loss, a power or a magnitude. Without a unit, the values must tell which."""
    values, unit = parts[part]
    low, high = values.min(), values.max()
    if unit == "loss":
        return _from_loss(name, values, where)
    if part == "db" or (unit or "").startswith("db"):
        return from_db(-values if unit == "db of loss" else values)
    if low >= 0 and (unit == "power" or unit in WATTS):
        return np.sqrt(values * WATTS.get(unit, 1))
    if low >= 0 and unit != "gain" and (unit or part == "mag" or high <= 1):
        if unit is None and (part == "any" or high > _PASSIVE):
            notes.append(
                f"{name} has no unit and reaches {high:.3g}. It is taken for a linear magnitude, but may be in dB; "
                f"say which with columns={{'{name}_mag': …}} or columns={{'{name}_db': …}}"
            )
        return values * SCALES.get(unit or "", 1)
    if unit not in (None, "gain") or low >= -1 or (part == "any" and high > 0):
        raise InputError(
            f"{where}: {name} runs from {low:g} to {high:g}, and its name does not tell in which form; say what it is "
            f"with columns={{'{name}_db': …}}, or {name}_mag for an amplitude, or {name}_power for a power ratio "
            "('*' stands for all of a wide table)"
        )
    notes.append(f"{name} has no unit and is negative, so it is taken for dB; name it {name}_db in columns to say so")
    return from_db(values)


def _degrees(name: str, parts: Parts, units: Units, where: str) -> NDArray[np.float64]:
    phase, written = parts["phase"]
    unit = units.get("phase", written)
    if unit is None and 0 < np.abs(phase).max() < TURN_RADIANS:
        raise InputError(
            f"{where}: the phase of {name} has no unit and stays within 2π; pass units={{'phase': 'rad'}} or 'deg'"
        )
    return phase / PER_DEGREE[checks.choice(f"the unit of phase (for {where})", unit or "deg", PER_DEGREE)]


@np.errstate(all="ignore")
def combine(name: str, parts: Parts, units: Units, where: str, notes: list[str]) -> NDArray[Any]:
    """Complex values, or real ones for a magnitude alone. `parts` are those of one form; doubts go to `notes`."""
    if "any" in parts and np.iscomplexobj(parts["any"][0]):
        return parts["any"][0] * SCALES.get(parts["any"][1] or "", 1)
    if wrong := [part for part, (values, _) in parts.items() if np.iscomplexobj(values)]:
        raise InputError(f"{where}: {name}_{wrong[0]} holds complex numbers; name it {name} alone")
    if "re" in parts:
        real, imaginary = (
            values * SCALES[unit] if unit in SCALES else values for values, unit in (parts["re"], parts["im"])
        )
        return numeric.to_complex(real, imaginary, "ri")
    (part,) = set(parts) - {"phase"}
    magnitude = _magnitude(name, part, parts, where, notes)
    return numeric.to_complex(magnitude, _degrees(name, parts, units, where), "ma") if "phase" in parts else magnitude
