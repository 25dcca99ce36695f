"""TICRA's .sph: spherical-wave coefficients, as GRASP, CHAMP and FEKO write them.

A block has eight header lines, the third of them ``NTHE NPHI NMAX MMAX``. For each |m| follow a line ``m power`` and,
for each n, the rows for −m and +m. The file's Q are Hansen's over √(8π), for the time factor exp(−iωt), so ours are

    te, tm (n, m) = (−1)^m · √(8π) · conj Q1, Q2 (n, −m)
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

SCALE = math.sqrt(8 * math.pi)


def file_order(degree: int, order: int) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """The file's n and m for each row of coefficients."""
    n = [np.arange(1, degree + 1), *(np.arange(m, degree + 1).repeat(2) for m in range(1, order + 1))]
    m = [np.zeros(degree, int), *(np.tile([-m, m], degree + 1 - m) for m in range(1, order + 1))]
    return np.concatenate(n), np.concatenate(m)
