"""The option line and the keywords of a Touchstone file, and where its blocks of numbers lie."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, numeric
from arraylab.io.files.text import problem
from arraylab.io.grammar import HERTZ

#: The ending of a Touchstone file's name; the group is the number of ports.
EXTENSION = re.compile(r"\.(?:[syzhg]([0-9]{1,9})p|ts|snp)$", re.IGNORECASE)
_VALUED = ("version", "number of ports", "number of frequencies", "number of noise frequencies", "two port data order")
_KEYWORDS = (*_VALUED, "matrix format", "reference", "mixed mode order", "network data", "noise data", "end")


class Block(NamedTuple):
    """A stretch of the file, and the line on which it starts."""

    text: str
    line: int


class Options(NamedTuple):
    """What the option line says, with the format's defaults."""

    hertz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    resistance: tuple[float, ...] = (50.0,)
    reactive: bool = False


@dataclass
class Header:
    """A file cut at its keywords: `blocks` holds the text that follows each."""

    where: str
    options: Options | None = None
    blocks: dict[str, Block] = field(default_factory=dict)

    def word(self, keyword: str, allowed: tuple[str, ...]) -> str:
        """The value of a keyword, or the first of `allowed` in its absence."""
        text, line = self.blocks.get(keyword, (allowed[0], 0))
        if (word := text.strip().lower()) not in allowed:
            raise problem(self.where, line, f"[{keyword}] must be {' or '.join(allowed)}; got {word[:40]!r}")
        return word

    def count(self, keyword: str, limit: str) -> int | None:
        """The value of a keyword that holds a count, if the file has it."""
        if keyword not in self.blocks:
            return None
        text, line = self.blocks[keyword]
        if not re.fullmatch(r"0*[1-9][0-9]{0,30}", text := text.strip()):
            raise problem(self.where, line, f"[{keyword}] must be a positive whole number; got {text[:40]!r}")
        limits.require(f"{self.where}, line {line}", count := int(text.lstrip("0")), limit)
        return count

    def reference(self, ports: int) -> NDArray[np.float64]:
        """The reference resistance of each port."""
        values, line = np.array((self.options or Options()).resistance), 1
        if "reference" in self.blocks:
            text, line = self.blocks["reference"]
            values = numeric.parse(text, self.where, line).values
        elif values.size == 1:
            values = values.repeat(ports)
        if values.size != ports or not np.all((values > 0) & np.isfinite(values)):
            raise problem(self.where, line, f"the reference needs a positive resistance for each of {ports} ports")
        return values


def _options(text: str, where: str, line: int) -> Options:
    options, resistances = Options(), []
    words = re.findall(r"\(.*?j\)|r(?=[0-9])|(?:[^\s;,]|(?<=[0-9]),(?=[0-9]))+", text[:20_000].lower())
    for word in words:
        real = word
        if impedance := re.fullmatch(r"\((.*[0-9.])[-+]([0-9.]+(?:e[-+]?[0-9]+)?)j\)", word):  # scikit-rf's "R (50+0j)"
            real, options = impedance[1], options._replace(reactive=bool(impedance[2].strip("0.")))
        if word in HERTZ:
            options = options._replace(hertz=HERTZ[word])
        elif word in ("s", "y", "z", "h", "g"):
            options = options._replace(parameter=word)
        elif word in ("ri", "ma", "db"):
            options = options._replace(form=word)
        elif "r" in words and numeric.NUMBER.fullmatch(real):
            resistances.append(float(real.replace(",", ".").replace("d", "e")))
        elif word not in ("r", "ohm", "ohms"):
            raise problem(where, line, f"{word[:40]!r} has no meaning in an option line such as '# GHz S RI R 50'")
    if not all(0 < resistance < math.inf for resistance in resistances):
        raise problem(where, line, "the reference resistance must be positive")
    return options._replace(resistance=tuple(resistances)) if resistances else options


def _line_end(text: str, marks: str) -> int:
    """The end of the last line that holds any of `marks`. Searching stops there, which spares the bulk of a file."""
    end = text.find("\n", max(0, *map(text.rfind, marks)))
    return len(text) if end < 0 else end


def _without_titles(block: Block, *, above_header: bool) -> Block:
    """The block from its first row of data on. Below the header, whatever may be a damaged row counts as one."""
    for found in re.finditer(r"[^\n]+", block.text):
        words = re.findall(r"[^\s;,]+", found[0][:2000].lower())
        numbers = [bool(numeric.NUMBER.fullmatch(word)) or word.lstrip("+-") == "nan" for word in words]
        leads, mostly = numbers[:1] == [True], sum(numbers) * 2 > len(numbers)
        if (leads and mostly and len(words) > 2) if above_header else (leads or mostly):
            return Block(block.text[found.start() :], block.line + block.text.count("\n", 0, found.start()))
    return Block("", block.line)


def _sections(text: str) -> list[tuple[str, Block]]:
    """The comment-free text after each "#" or "[" that starts a line, with that mark. The first has no mark."""
    end = _line_end(text, "!#[")
    parts = re.split(r"\n[ \t]*([#\[])", "\n" + re.sub(r"![^\n]*", "", text[:end]))
    sections, line = [], 0
    for mark, part in zip(["", *parts[1::2]], parts[::2], strict=True):
        sections.append((mark, Block(part, line)))
        line += part.count("\n") + 1
    mark, last = sections[-1]
    sections[-1] = mark, Block(last.text + text[end:], last.line)
    return sections


def _add(header: Header, keyword: str, block: Block) -> None:
    if keyword in header.blocks:
        raise problem(header.where, block.line, f"a second block of {keyword}; keep one sweep in each file")
    header.blocks[keyword] = block


def split(text: str, where: str) -> Header:
    """Find the option line, the keywords and the numbers."""
    header, informing = Header(where), False
    sections = _sections(text)
    for mark, (part, line) in sections:
        if mark == "[":
            name, _, rest = part.partition("]")
            keyword = " ".join(name.lower().replace("-", " ").split())
            if informing or keyword == "begin information":
                informing = keyword != "end information"
                continue
            if keyword not in _KEYWORDS or "\n" in name:
                raise problem(where, line, f"{'[' + name[:40] + ']'!r} is not a Touchstone keyword")
            if keyword not in (*_VALUED, "matrix format", "end"):
                _add(header, keyword, Block(rest, line))
                continue
            value, _, part = rest.partition("\n")
            _add(header, keyword, Block(value, line))
            line += 1
        elif mark == "#" and not informing:
            value, _, part = part.partition("\n")
            options = _options(value, where, line)
            if header.options not in (None, options):
                raise problem(where, line, "a second option line contradicts the first; remove the wrong one")
            header.options, line = options, line + 1
        loose = _without_titles(Block(part, line), above_header=not mark and len(sections) > 1)
        if loose.text and not informing:
            _add(header, "network data", loose)
    if "network data" not in header.blocks:
        raise InputError(f"{where} holds no rows of numbers; it is empty, truncated, or not a Touchstone file")
    return header
