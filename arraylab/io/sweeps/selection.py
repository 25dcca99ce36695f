"""Which files of a folder or zip make up a scan, and where each was measured."""

from __future__ import annotations

import re
from pathlib import PurePosixPath

from arraylab.basics.reporting import InputError, warn
from arraylab.io.naming import Pattern
from arraylab.io.sweeps import scan
from arraylab.io.sweeps.scan import Axis
from arraylab.io.sweeps.series import some
from arraylab.io.sweeps.touchstone_header import EXTENSION


def _ending(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _is_numbered(name: str) -> bool:
    return bool(re.search("[0-9]", name))


def candidates(names: list[str], where: str) -> list[int]:
    """The files to read when there is no pattern: of the commonest kind, and text files only if there is no other."""
    if len(names) == 1:
        return [0]
    kinds = [[i for i, name in enumerate(names) if EXTENSION.search(name)]]
    for endings in ((".csv", ".tsv", ".xlsx", ".cti", ".citi"), (".mat",), (".txt", ".dat")):
        kinds.append([i for i, name in enumerate(names) if _ending(name) in endings])
    chosen = kinds[0] if len(kinds[0]) > 1 and len(kinds[0]) >= len(kinds[1]) / 2 else max(kinds[:3], key=len)
    if len(kinds[0]) == 1 and not any(_is_numbered(names[i]) for i in chosen):
        chosen = kinds[0]
    chosen = chosen or [i for i in kinds[3] if _is_numbered(names[i])]
    if not chosen:
        raise InputError(f"{where} holds no Touchstone files (.s2p, …), tables or .mat; for others give a pattern")
    return chosen


def matching(names: list[str], pattern: Pattern, where: str, among: list[int]) -> list[int]:
    """The files that fit. Only the top level at which any fit counts: not ``old/az10.s2p``."""
    fits = {i: words for i in among if (words := pattern.match(names[i]))}
    fits = {i: words for i, words in fits.items() if EXTENSION.search(names[i])} or fits
    fits = {i: words for i, words in fits.items() if _ending(names[i]) != ".txt"} or fits
    if not fits:
        there = [name for name in names if EXTENSION.search(name)] or names
        raise InputError(f"{where}: no name fits the pattern {pattern.text!r}; there is {some(there) or 'no file'}")
    depth = min(names[i].count("/") for i in fits)
    fits = {i: words for i, words in fits.items() if names[i].count("/") == depth}
    endings = {_ending(names[i]) for i in fits}
    left = [name for i, name in enumerate(names) if i not in fits]
    if left := [name for name in left if EXTENSION.search(name) or (_ending(name) in endings and _is_numbered(name))]:
        warn(f"{where}: left out {some(left)}, as not part of the series {pattern.text!r}")
    return list(fits)


def axes(pattern: Pattern, names: list[str], where: str, *, uneven: bool) -> list[Axis]:
    """One axis for each field of the pattern, from `names` that fit it."""
    columns = zip(pattern.fields, pattern.positions(names, where), strict=True)
    return [scan.axis(field, words, uneven=uneven) for field, words in columns]
