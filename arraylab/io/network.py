"""One sweep of an n-port as a matrix, and the names of its parameters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics import checks
from arraylab.basics.reporting import InputError

Matrices = NDArray[np.complex128]
Ports = Sequence[int] | int | None
_MOST_PORTS = 64  # each parameter is a variable, and xarray slows down beyond a few thousand


@dataclass
class Sweep:
    """S over (frequency, to port, from port), with the `lines` of the file `where` on which each frequency stood.

    `notes` are doubts to pass on as warnings; `terminated` tells whether the file's last line was ended.
    """

    where: str
    frequency: NDArray[np.float64]
    s: Matrices
    reference: NDArray[np.float64]
    lines: NDArray[np.intp]
    terminated: bool = True
    noise: xr.Dataset | None = None
    notes: list[str] = field(default_factory=list)


def to_scattering(normalised: Matrices, signs: NDArray[np.float64]) -> Matrices:
    """S = σ(P + 1)⁻¹(P − 1) from a normalised Z, Y, H or G matrix P.

    σ is +1 at the ports where P takes a current and gives a voltage, and −1 at the others.
    """
    one = np.eye(signs.size)
    return signs[:, None] * np.linalg.solve(normalised + one, normalised - one)


def chosen_ports(ports: Ports, count: int, where: str) -> list[int]:
    """The argument `ports` as indices from 0."""
    name = f"ports (for the {count}-port file {where})"
    numbers = range(1, count + 1) if ports is None else checks.reals(name, ports).ravel()
    chosen = [checks.count(name, port, at_most=count) - 1 for port in numbers]
    if len(set(chosen)) != len(chosen) or len(chosen) > _MOST_PORTS:
        raise InputError(f"{name} must choose at most {_MOST_PORTS} different ports, such as ports=(1, 2)")
    return chosen


def parameter_name(to_port: int, from_port: int) -> str:
    """``s21``, or ``s12_3`` where a port has two digits."""
    return f"s{to_port}{'_' if max(to_port, from_port) > 9 else ''}{from_port}"


def parameter_ports(name: object) -> tuple[int, int] | None:
    """The inverse of `parameter_name`; None for any other name."""
    found = re.fullmatch(r"s([1-9])([1-9])|s([1-9][0-9]?)_([1-9][0-9]?)", str(name))
    return (int(found[1] or found[3]), int(found[2] or found[4])) if found else None
