"""An S-parameter from its parts: real and imaginary, level or magnitude and phase, or a magnitude alone."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError
from arraylab.basics.units import from_db
from arraylab.io.files import numeric
from arraylab.io.naming import PER_DEGREE, Units

#: The parts that give a parameter, the most exact first. "any" has a title that does not tell its form.
FORMS = (("re", "im"), ("db", "phase"), ("mag", "phase"), ("any", "phase"), ("any",), ("db",), ("mag",))
#: Part → its values and their unit.
Parts = dict[str, tuple[NDArray[Any], str | None]]


def forms(parts: Collection[str]) -> list[tuple[str, ...]]:
    """The forms that `parts` complete."""
    return [form for form in FORMS if all(part in parts for part in form)]


def _is_level(name: str, part: str, parts: Parts, where: str, notes: list[str]) -> bool:
    """Whether a magnitude is in dB."""
    values, unit = parts[part]
    if part == "db" or unit == "db":
        return True
    if values.min() >= 0 and (part == "mag" or values.max() <= 1):
        if part == "any":
            notes.append(f"{name} has no unit and is taken for a linear magnitude; name it {name}_mag to say so")
        return False
    if unit == "linear" or values.min() >= -1 or (part == "any" and values.max() > 0):
        raise InputError(
            f"{where}: {name} runs from {values.min():g} to {values.max():g}, and its name does not tell in which "
            f"form; say what it is, as in columns={{'{name}_db': …}} ('*' stands for all of a wide table)"
        )
    notes.append(f"{name} has no unit and is negative, so it is taken for dB; name it {name}_db to say so")
    return True


def _degrees(name: str, parts: Parts, units: Units, where: str) -> NDArray[np.float64]:
    phase, written = parts["phase"]
    unit = units.get("phase", written)
    if unit is None and 0 < np.abs(phase).max() < 6.3:
        raise InputError(
            f"{where}: the phase of {name} has no unit and stays within 2π; pass units={{'phase': 'rad'}} or 'deg'"
        )
    return phase / PER_DEGREE[checks.choice(f"the unit of phase (for {where})", unit or "deg", PER_DEGREE)]


@np.errstate(all="ignore")
def combine(name: str, parts: Parts, units: Units, where: str, notes: list[str]) -> NDArray[Any]:
    """Complex values, or real ones for a magnitude alone. `parts` are those of one form; doubts go to `notes`."""
    if "any" in parts and np.iscomplexobj(parts["any"][0]):
        return parts["any"][0].astype(complex, copy=False)
    if wrong := [part for part, (values, _) in parts.items() if np.iscomplexobj(values)]:
        raise InputError(f"{where}: {name}_{wrong[0]} holds complex numbers; name it {name} alone")
    if "re" in parts:
        return numeric.to_complex(parts["re"][0], parts["im"][0], "ri")
    (part,) = set(parts) - {"phase"}
    magnitude = from_db(parts[part][0]) if _is_level(name, part, parts, where, notes) else parts[part][0]
    return numeric.to_complex(magnitude, _degrees(name, parts, units, where), "ma") if "phase" in parts else magnitude
