"""The titles of a table, from a header that may be commented out, take two rows, or leave things to the lines above."""

from __future__ import annotations

import re

from arraylab.io import grammar
from arraylab.io.tables import titles
from arraylab.io.tables.rows import COMMENT, SEPARATORS, Line, split, trimmed

Header = tuple[int, list[str]]
_FARTHEST = 30  # lines of comment that may stand between the titles and the rows
_TELLING = 8  # titles that suffice to tell a header from prose
_FACT = re.compile(
    r"[\s\"#!%]*(meas(?:urement)?(?: type)?|(?:s-?)?param(?:eter)?s?|trace|format|data unit|data|freq unit)"
    r"[\"]?(?: *[:=,;\t][\s,;\"]*| +)(.+)",
    re.IGNORECASE,
)


def _splits(line: str, separator: str) -> list[list[str]]:
    """Every way to read a line of titles, which may use another separator than the rows, or hold it, as S(2,1) does."""
    line = re.sub(r"^ *(?:[#!%]+|//) *", "", line)
    guarded = re.sub(r"([(\[][\w:]+),(?= ?[\w:]+[)\]])|(\b[SsZzYy][0-9](?:\([0-9]\))?),(?=[0-9])", "\\1\\2\0", line)
    options = [split(text, mark) for mark in (separator, *SEPARATORS) for text in (line, guarded)]
    options += [
        re.split(r"(?<=\])\s+", line.strip()),
        re.split(r"\s{2,}", line.strip()),
        re.split(r"(?<!\s)\s++(?![(\[])", line.strip()),
    ]
    options.append(
        re.split(r"(?<=[0-9])\s+|(?<!\s)\s++(?![(\[0-9])", line.strip())
    )  # "Amplitude 5.0 5.1 Phase 5.0 5.1"
    return [[cell.replace("\0", ",") for cell in trimmed(cells)] for cells in options]


def _clarity(cells: list[str]) -> tuple[bool, int]:
    """Whether the titles include a position, and how many are fully understood."""
    found = [one for one in map(titles.meaning, cells[:40]) if one]
    return any(one.part is None for one in found), sum(not one.unknown for one in found)


def _has_place(title: str) -> bool:
    return bool((found := titles.meaning(title)) and found.at)


def _title_row(line: str, separator: str, width: int, padded: int) -> list[str]:
    """The titles for rows of `width` cells, or of `padded` cells with the empty ones at their end."""
    options = _splits(line, separator)
    if separator != " " and (own := [cells for cells in options[:2] if width <= len(cells) <= padded]):
        return min(own, key=len)
    if fitting := [cells for cells in options if len(cells) == width]:
        return max(fitting, key=_clarity)
    cells = options[0]
    extra = width - len(cells)
    if extra == 1 and len(cells) > 2 and not cells[-2] and _has_place(cells[-1]):  # a spreadsheet's merged cells
        return [*cells, ""]
    if 0 < extra < len(cells) and all(map(_has_place, cells[-extra:])) and not _has_place(cells[-extra - 1]):
        return cells[:-extra] + [title for title in cells[-extra:] for _ in range(2)]  # two values under each title
    return cells


def title_cells(line: str) -> list[str]:
    """The first titles on a line that names both a position and a value, whatever the separator; else none."""
    for cells in _splits(line[:300], ","):
        found = [one for one in map(titles.meaning, cells[:_TELLING]) if one]
        if any(one.part is None and not one.unknown for one in found) and any(one.part for one in found):
            return cells[:_TELLING] if 2 * len(found) >= len(cells[:_TELLING]) else []
    return []


def find(above: list[Line], separator: str, width: int, padded: int) -> Header | None:
    """The line and the titles of the header, with which `above` ends. It may take two rows."""
    for i in range(len(above) - 1, max(len(above) - _FARTHEST, -1), -1):
        number, line = above[i].number, above[i].first
        cells = _title_row(line, separator, width, padded)
        if COMMENT.match(line) and not (len(cells) == width and any(map(titles.meaning, cells))):
            continue
        upper = split(above[i - 1].first.lstrip("#!% "), separator) if i else []
        words = [cell.strip("()[] ").lower() for cell in cells]
        only_units = all(grammar.unit(word) or re.fullmatch(r"[-1u]?|db[mi]?|lin", word) for word in words)
        repeats = len(set(words)) < len(words) and not COMMENT.match(above[i - 1].first)
        if (only_units or repeats) and sum(map(bool, upper)) > 1 and len(upper) >= width - 1:
            merged, last = [], ""
            for column in range(width):
                top, low = ("".join(row[column : column + 1]) for row in (upper, cells))
                last = top or last
                merged.append(f"{last} ({'' if low in ('1', '-') else low.strip('()[]')})")
            return above[i - 1].number, merged
        return (number, cells) if len(cells) > 1 else None
    return None


def facts(above: list[Line]) -> dict[str, Header]:
    """What lines such as ``Meas Type,S21`` and ``! FREQ UNIT Hz`` state, each with its line."""
    found = {}
    for line in above:
        if fact := _FACT.match(line.first):
            key, cells = fact[1].lower(), trimmed([cell.strip(' "') for cell in re.split("[,;\t]", fact[2])])
            if key in ("format", "data", "data unit", "freq unit"):
                found[key] = line.number, cells
            elif cells and all(re.fullmatch(r"[Ss][0-9]{2}", cell) for cell in cells):
                found["parameter"] = line.number, cells
    return {key: fact for key, fact in found.items() if fact[1]}


def from_facts(stated: dict[str, Header]) -> Header | None:
    """A FieldFox has ``! DATA Freq,S21``, ``! FREQ UNIT Hz`` and ``! DATA UNIT dB`` in place of a header."""
    if not {"data", "data unit", "freq unit"} <= set(stated):
        return None
    (number, names), units = stated["data"], stated["data unit"][1]
    units = stated["freq unit"][1][:1] + units * (len(names) if len(units) == 1 else 1)
    return number, [f"{name} ({unit})" for name, unit in zip(names, units, strict=False)]


def _with_facts(title: str, stated: dict[str, Header]) -> str:
    """A title with the parameter and the trace format that stand above it, if it lacks them."""
    parameters = stated.get("parameter", (0, []))[1]
    numbered = re.fullmatch(r"([A-Za-z]+)([1-9][0-9]?)(?:\.(\w+))?", title)  # Anritsu's PHASE2.DEG is of trace 2
    if numbered and int(numbered[2]) <= len(parameters) and not titles.parameter_in(title):
        title, parameters = f"{numbered[1]} {numbered[3] or ''}".strip(), [parameters[int(numbered[2]) - 1]]
    found = titles.meaning(title)
    if not found or not found.part:
        return title
    form = titles.meaning(" ".join(stated["format"][1])) if "format" in stated else None
    if found.part == "any" and "format" in stated and (form or re.search("formatted", title, re.IGNORECASE)):
        title = f"{title} {' '.join(stated['format'][1])}"
    return f"{parameters[0]} {title}" if len(parameters) == 1 and not found.name else title


def completed(names: list[str], stated: dict[str, Header]) -> list[str]:
    """Titles that each stand alone. In ``Amplitude 5.0, 5.1, Phase 5.0, 5.1`` a bare number continues its group."""
    result: list[str] = []
    group = ""
    for title in names:
        found = titles.meaning(title)
        if found and found.at:
            lead = title[: grammar.numbers(title.lower())[-1].start]
            if not lead.strip():
                title = group + title if found.part == "any" else title
            elif len(found.at) == 1:
                group = lead
        elif not title and len(result) > 1 and _has_place(result[-1]) and result[-1] != result[-2]:
            title = result[-1]  # the second half of a merged cell
        result.append(title)
    return [_with_facts(title, stated) for title in result] if stated else result
