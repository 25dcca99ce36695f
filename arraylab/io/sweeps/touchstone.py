"""Touchstone files, versions 1 and 2."""

from __future__ import annotations

import math
import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from arraylab.basics.labels import described
from arraylab.basics.reporting import InputError
from arraylab.io.files import limits, numeric
from arraylab.io.files.numeric import Rows
from arraylab.io.files.sources import Entry
from arraylab.io.files.text import decode, problem
from arraylab.io.network import Matrices, Sweep, to_scattering
from arraylab.io.sweeps.touchstone_header import EXTENSION, Header, Options, split

_NOISE_WIDTH = 5
_PORT_IMPEDANCE = re.compile(r"! ?Port Impedance([-+0-9.eE \t]*(?:\n![-+0-9.eE \t]+)*)")


def _rows(header: Header, keyword: str) -> Rows:
    text, line = header.blocks[keyword]
    rows = numeric.parse(text, header.where, line)
    if not rows.values.size:
        raise problem(header.where, line, f"no numbers follow [{keyword}], so the file is truncated; copy it again")
    return rows


def _port_count(header: Header, name: str, rows: Rows) -> int:
    if ports := header.count("number of ports", "ports"):
        return ports
    if (extension := EXTENSION.search(name)) and extension[1] and (ports := int(extension[1])):
        limits.require(header.where, ports, "ports")
        return ports
    # Only a row that starts with a frequency holds an odd count of numbers.
    odd = np.flatnonzero(rows.counts[1:] % 2)
    pairs = int(rows.counts[: odd[0] + 1 if odd.size else None].sum()) // 2
    if header.options is None or pairs == 0 or math.isqrt(pairs) ** 2 != pairs:
        raise InputError(f"{header.where} is not a Touchstone file: it lacks an ending such as .s2p, and the layout")
    return math.isqrt(pairs)


def _split_noise(rows: Rows) -> tuple[Rows, Rows | None]:
    """In version 1, noise data is a tail of shorter rows that starts at a frequency already passed."""
    long = np.flatnonzero(rows.counts != _NOISE_WIDTH)
    if long.size and long[-1] + 1 < rows.counts.size:
        network, noise = rows.split(long[-1] + 1)
        if network.values.size % 9 == 0 and noise.values[0] <= network.values[-9]:
            return network, noise
    return rows, None


def _require_count(header: Header, keyword: str, lines: NDArray[np.intp]) -> None:
    stated = header.count(keyword, "frequencies")
    if stated not in (None, lines.size):
        cause = f"[{keyword}] says {stated}, but the data ends after {lines.size}; the file is truncated or was edited"
        raise problem(header.where, lines[-1], cause)


def _noise(header: Header, rows: Rows, hertz: float, ohms: float) -> xr.Dataset:
    table, lines = rows.records(_NOISE_WIDTH, header.where, "a row of noise data")
    _require_count(header, "number of noise frequencies", lines)
    if not (good := np.isfinite(table * [hertz, 1, 1, 1, ohms]).all(axis=1)).all():
        raise problem(header.where, lines[good.argmin()], "an infinite value in the noise data; correct the row")
    dim = "noise_frequency"
    reflection = numeric.to_complex(table[:, 2], table[:, 3], "ma")
    variables = {
        "noise_figure_db": (dim, table[:, 1], described("Minimum noise figure", "dB")),
        "noise_reflection": (dim, reflection, described("Source reflection for least noise")),
        "noise_resistance": (dim, table[:, 4] * ohms, described("Effective noise resistance", "ohm")),
    }
    return xr.Dataset(variables, {dim: (dim, table[:, 0] * hertz, described("Frequency", "Hz"))})


def _matrices(header: Header, values: Matrices, ports: int, layout: str) -> Matrices:
    if layout == "full":
        matrices = values.reshape(-1, ports, ports)
        by_column = ports == 2 and header.word("two port data order", ("21_12", "12_21")) == "21_12"
        return matrices.swapaxes(1, 2) if by_column else matrices
    i, j = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(values), ports, ports), complex)
    matrices[:, i, j] = matrices[:, j, i] = values
    return matrices


def _convert(sweep: Sweep, parameter: str, *, normalised: bool) -> Matrices:
    """S from the Z, Y, H or G matrices of `sweep`. Version 1 has them normalised, version 2 in ohms and siemens."""
    ports = sweep.reference.size
    signs = np.array({"z": [1.0] * ports, "y": [-1.0] * ports, "h": [1.0, -1.0], "g": [-1.0, 1.0]}[parameter])
    if signs.size != ports:
        raise InputError(f"{sweep.where}: {parameter.upper()}-parameters need two ports, and the file has {ports}")
    scale = 1 if normalised else np.outer(sweep.reference ** (-signs / 2), sweep.reference ** (-signs / 2))
    try:
        return to_scattering(sweep.s * scale, signs)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{sweep.where}: these {parameter.upper()}-parameters give infinite S-parameters") from error


def _single_ended(header: Header, s: Matrices, parameter: str) -> Matrices:
    """S between the physical ports from mixed-mode S, whose waves are (a₁ − a₂)/√2 and (a₁ + a₂)/√2."""
    text, line = header.blocks["mixed mode order"]
    ports = s.shape[-1]
    mixing = np.zeros((ports, ports))
    modes = re.findall(r"([sdc])([0-9]{1,4})(?:,([0-9]{1,4}))?", text.lower())
    for row, (kind, first, second) in zip(mixing, modes, strict=False):
        plus, minus = (np.arange(1, ports + 1) == int(port or 0) for port in (first, second))
        row[:] = plus if kind == "s" else (plus + (1.0 if kind == "c" else -1.0) * minus) / np.sqrt(2)
    if parameter != "s" or len(modes) != ports or not np.allclose(mixing @ mixing.T, np.eye(ports)):
        raise problem(header.where, line, "[Mixed-Mode Order] needs S-parameters, and each port's modes named once")
    return mixing.T @ s @ mixing


def _other_port_impedances(text: str, reference: NDArray[np.float64]) -> bool:
    """Whether HFSS's comments give any port, at any frequency, an impedance that is not its `reference`."""
    ports = reference.size
    for stated in set(_PORT_IMPEDANCE.findall(text, 0, text.rfind("!") + 2000)):
        words = re.findall(r"-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?", stated)
        impedance = np.array(words[: len(words) // 2 * 2], float).view(complex)
        impedance = impedance[:: ports + 1] if impedance.size == ports**2 else impedance[:ports]  # a matrix's diagonal
        if not np.allclose(impedance, reference[: impedance.size]):
            return True
    return False


def _doubts(header: Header, text: str, sweep: Sweep) -> list[str]:
    notes = []
    if header.options is None:
        notes.append("there is no option line, so GHz, magnitude and angle are assumed; if wrong, add '# Hz S RI R 50'")
    if "mixed mode order" in header.blocks:
        notes.append("the mixed-mode parameters were converted to those of the single-ended ports")
    steps = np.diff(sweep.frequency)
    if not ((steps > 0).all() or (steps < 0).all()):
        line = sweep.lines[np.argmax(steps <= 0) + 1]
        notes.append(f"the frequency repeats or falls at line {line}; all rows are kept in the file's order")
    if not sweep.terminated and numeric.last_number_looks_cut(text):
        notes.append(f"line {sweep.lines[-1]} stops in a number shorter than those above; is the file truncated?")
    if header.options and header.options.reactive:
        notes.append("the option line gives a complex reference; reference_impedance holds only its real part")
    if _other_port_impedances(text, sweep.reference):
        notes.append("S refers to the solver's port impedances, given in comments, not to reference_impedance")
    return notes


def _require_finite(sweep: Sweep) -> None:
    good = np.isfinite(sweep.frequency) & (sweep.frequency >= 0)
    if not (good.all() and np.isfinite(sweep.s).all()):
        row = np.argmin(good & np.isfinite(sweep.s).all(axis=(1, 2)))
        raise problem(sweep.where, sweep.lines[row], "a negative frequency or an infinite value; correct the row")


@np.errstate(all="ignore")  # overflow ends in _require_finite, which names the line
def read(entry: Entry) -> Sweep:
    """The S-parameters of one file."""
    text = decode(entry.read(), entry.where)
    header = split(text, entry.where)
    options = header.options or Options()
    first_version = header.word("version", ("1.0", "1.1", "2", "2.0", "2.1")).startswith("1")
    layout = header.word("matrix format", ("full", "lower", "upper"))
    header.count("number of frequencies", "frequencies")
    rows = _rows(header, "network data")
    ports = _port_count(header, entry.name, rows)
    noise = _rows(header, "noise data") if "noise data" in header.blocks else None
    if first_version and ports == 2 and noise is None:
        rows, noise = _split_noise(rows)
    one_path = first_version and ports == 1 and options.parameter == "s" and (rows.counts == 5).all()
    if one_path:  # S11 and S21 in a .s1p, as a PicoVNA writes them
        ports, pairs = 2, rows.values.reshape(-1, 5)
        filler = np.tile([-np.inf if options.form == "db" else 0, 0], (len(pairs), 2))
        rows = Rows(np.hstack([pairs, filler]).ravel(), rows.counts + 4, rows.lines)
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    table, lines = rows.records(width, entry.where, f"one frequency of a {ports}-port file")
    if first_version and (stray := np.setdiff1d(rows.lines[rows.counts % 2 == 1], lines, assume_unique=True)).size:
        cause = f"a new frequency starts before the {width} numbers of the last; is this really a {ports}-port file?"
        raise problem(entry.where, stray[0], cause)
    _require_count(header, "number of frequencies", lines)
    s = _matrices(header, numeric.to_complex(table[:, 1::2], table[:, 2::2], options.form), ports, layout)
    terminated = text[-1].isspace() or "end" in header.blocks or "!" in text[text.rfind("\n") + 1 :]
    sweep = Sweep(entry.where, table[:, 0] * options.hertz, s, header.reference(ports), lines, terminated)
    if "mixed mode order" in header.blocks:
        sweep.s = _single_ended(header, s, options.parameter)
    elif options.parameter != "s":
        sweep.s = _convert(sweep, options.parameter, normalised=first_version)
    _require_finite(sweep)
    if noise is not None:
        sweep.noise = _noise(header, noise, options.hertz, sweep.reference[0] if first_version else 1)
    sweep.notes = _doubts(header, text, sweep)
    sweep.notes += ["each row of this one-port file has a second pair, which was taken for S21"] * bool(one_path)
    return sweep


def to_text(frequency: NDArray[np.float64], s: Matrices, reference: list[float], *, version: int) -> str:
    """A file for `s` over (frequency, to port, from port), with as many digits as give the same numbers back."""
    ports = len(reference)
    lines = ["! Written by arraylab", f"# Hz S RI R {reference[0]!r}"]
    if version == 2:
        lines.insert(1, "[Version] 2.0")
        lines += [f"[Number of Ports] {ports}", *["[Two-Port Data Order] 21_12"] * (ports == 2)]
        lines += [f"[Number of Frequencies] {frequency.size}", f"[Reference] {' '.join(map(repr, reference))}"]
        lines += ["[Network Data]"]
    # Each row of a larger matrix starts a line, and a line takes four values at most.
    per_line = [4] if ports == 2 else [min(4, ports - start) for start in range(0, ports, 4)] * ports
    record = "%r" + "\n".join(" %r %r" * count for count in per_line)
    values = np.ascontiguousarray(s.swapaxes(1, 2) if ports == 2 else s, complex).reshape(frequency.size, -1)
    lines += [record % tuple(row) for row in np.column_stack([frequency, values.view(float)]).tolist()]
    return "\n".join([*lines, *["[End]"] * (version == 2), ""])
