"""What the title of a column means: ``Freq(Hz)``, ``angle_deg``, ``re:Trc1_S21``, ``S21 (dB) az=10``.

Each word is a position, a parameter, a part, a unit or a harmless remark. Any other is kept in `Meaning.unknown`, and
reported if the column is used.
"""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from arraylab.io import grammar
from arraylab.io.grammar import HERTZ, PER_DEGREE, POSITIONS, lookup, unit
from arraylab.io.network import parameter_name

LABELS = ("pol", "parameter")
#: Linear units of a signal, and the size of each.
SCALES = {"u": 1, "mu": 1e-3, "uu": 1e-6, "µu": 1e-6, "v": 1, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6}
WATTS = {"w": 1, "mw": 1e-3, "uw": 1e-6, "µw": 1e-6, "μw": 1e-6}
_NAMES = {
    "frequency": "f|frq|freqs?|frequency|frequencies|frequenz|fr[eé]quence|stimulus",
    **POSITIONS,
    "phi": POSITIONS["phi"].replace("|deg|", "|"),
    "elevation": POSITIONS["elevation"] + "|el",
    "pol": "pol|polari[sz]ation",
    "parameter": "param|parameter|sparam",
}
_DECIBELS = "db(?:[midcw]|ic|il|fs|sm|[muµμ]?v)?"
_LINEAR = "lin|linear|linmag|mlin"
#: In the order in which they decide: "Log Mag" is a level, and "Phase (deg)" is no position.
_PARTS = {
    "re": "re|real",
    "im": "im|imag|img|imaginary",
    "phase": "phase|phases|pha|phs|ph|arg|cang|uphase|uph",
    "db": f"{_DECIBELS}|log|logmag|mlog|magdb|decibels?",
    "mag": f"mag|magn|magnitude|abs|amp|ampl|amplitude|u|{_LINEAR}",
}
_LETTERS = {"r": "re", "q": "im", "i": "i"}  # I is real beside Q, and imaginary beside R
_ANGLE = ("ang", "angle", "phi")
#: Words that name a parameter, or that say how its values relate to an amplitude.
_REFLECTION, _TRANSMISSION = "refl|reflection|gamma|return|rl|returnloss", "trans|transmission|thru|insertion|il"
_LOSS = "loss|rl|il|returnloss|pathloss|atten|attenuation"
_POWER = "power|pwr|gain|dir|directivity"
#: Words that say nothing, and remarks, which make a column yield to one without them.
_EMPTY = (
    "(?:trc|tr|trace|ch|channel)[0-9]*|s|in|at|of|part|data|formatted|values?|complex|pos|position|axis|coefficient"
)
_REMARKS = (
    "nominal|set|actual|commanded|encoder|measured?|meas|simulated|sim|raw|cal|calibrated|corrected|avg|average|mean|"
    "total|reali[sz]ed|normali[sz]ed|norm|rel|relative|(?:un)?wrap(?:ped)?|expanded|"
    "level|signal|received|rssi|path|table|antenna|"
    f"aut|dut|pattern|{_REFLECTION}|{_TRANSMISSION}|{_LOSS}|{_POWER}"
)
#: Quantities that are neither an S-parameter nor a field.
_OTHER = (
    "v?swr|[kmµ]?ohms?|ω|z|zin|zs|y|yin|rs|xs|impedance|admittance|resistance|reactance|conductance|susceptance|siemens|"
    "[pn]f|[nuµ]h|delay|[pnuµm]s|std|stdev|sigma|error|uncertainty|limit|axial|ar|efficiency|percent|snr|noise"
)
_NUMBERED = "trc|tr|trace|ch|channel|port|mem|col|column|unnamed"
_PARAMETER = re.compile(
    r"(?<![a-z])s[ _]?[(\[{]?(?:([1-9][0-9]?), ?([1-9][0-9]?)|([1-9])([1-9])|([1-9]0?)_([1-9][0-9]?))(?![0-9])"
)
# A solver's ports: HFSS has S(Port2,Port1) and St(a_T1,b_T1); CST has S2(1),1(1), with the mode in brackets.
_SOLVER_PORTS = re.compile(r"(?<![a-z])(?:st?[(\[]([\w :.]+), ?([\w :.]+)[)\]]|s(\w+\([0-9]+\)),(\w+\([0-9]+\)))")
_PORT = re.compile(r"(?:(?:wave|lumped|lump)? ?port|p)?[ _]?([1-9][0-9]?)(?::1|\(1\))?")
_IMMITTANCE = re.compile(
    r"(?<![a-z])[zy](?:t?[(\[][\w :]+,|(?:[1-9](?:\([0-9]\))?,[1-9]|[1-4]{2})(?![0-9.,]| ?(?:[cmuµ]?m|in)(?![a-z])))"
)
_COMPONENT = re.compile(r"(?<![a-z])r? ?e[ _(]?(theta|θ|th|phi|φ|ph|az|el|x|y|z)(?![a-z0-9=])")
_COMPONENTS = {"e_theta": "theta|θ|th", "e_phi": "phi|φ|ph", **{f"e_{axis}": axis for axis in ("az", "el", *"xyz")}}


class Place(NamedTuple):
    """A position in the title of a wide table, with both readings of its sign, as in `grammar.Number`."""

    name: str | None
    value: float
    unit: str | None
    bare: float = 0.0
    mark: str = ""


@dataclass(frozen=True)
class Meaning:
    """A position such as phi if `part` is None, or else a part of the parameter `name`, which may be unknown ("").

    `part` is "re", "im", "i", "db", "mag", "phase" or "any". The `unit` of a level or a magnitude may also be "loss"
    (a level with the opposite sign), "power" (a linear power ratio) or "gain" (a power, linear or in dB). `doubt` ranks
    rival columns: 0 for the user's choice, 1 for a plain title, 2 for one with other words, 3 for a guess. `at` holds
    the positions in the title of a wide table. `ports` are a solver's names of two ports that have no numbers.
    """

    name: str
    part: str | None = None
    unit: str | None = None
    doubt: int = 1
    at: tuple[Place, ...] = ()
    unknown: tuple[str, ...] = ()
    ports: tuple[str, ...] = ()


def _has(known: str, words: list[str]) -> str | None:
    return next((word for word in words if re.fullmatch(known, word)), None)


def _plain(title: str) -> str:
    """A title in lower case, with its run-together words parted and its symbols spelled out."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=S[0-9]{2})", " ", title[:200]).lower()
    text = re.sub(r"(freq|frequency)(?=[kmgt]?hz)|\b(re|im|real|imag|mag|db|abs|phase)(?=s[0-9]{2})", r"\1\2 ", text)
    text = re.sub(r"\b(reali[sz]ed)?(gain|dir)(total|theta|phi)?\b", r"\1 \2 \3", text)
    text = re.sub(r"db[12]0(?=\(|normalize)|[12]0 ?\*? ?log ?(?:10)?", "db ", text)
    text = re.sub(r"(?:\^|\*\*) ?2|²", " power linear ", text)
    text = re.sub(r"(?<![a-z])([muµμ]?v) ?/ ?m(?![a-z])|(db[muµμ]?v) ?/ ?m(?![a-z])", r"\1\2", text)
    text = re.sub(r"(?:^|(?<=[(\[]))\s*[-−](?=[^\W\d]|\|)", "negated ", text).replace("*", " asterisk ")
    return text.replace("∠", " phase ").replace("|", " abs·").replace("%", " percent ")


def port_number(port: str) -> int | None:
    """The number of a solver's port such as ``port2``, ``2:1`` or ``2(1)``; None for a name or a higher mode."""
    return int(found[1]) if (found := _PORT.fullmatch(port)) else None


def _parameter(text: str) -> tuple[str, str, tuple[str, ...]]:
    """A title without the S-parameter or the field component that it names, that name, and unnumbered ports."""
    name = ""
    ports: tuple[str, ...] = ()
    if found := _SOLVER_PORTS.search(text):
        ports = tuple(port.strip() for port in found.groups() if port)
        to_port, from_port = map(port_number, ports)
        if to_port and from_port:
            name, ports = parameter_name(to_port, from_port), ()
        else:
            name = f"s({','.join(ports)})"
    elif found := _PARAMETER.search(text):
        name = parameter_name(*(int(port) for port in found.groups() if port))
    elif (found := _COMPONENT.search(text)) and not re.match(r"re[ _(]", found[0]):
        name = lookup(_COMPONENTS, found[1]) or ""
    # The dot keeps a dash that follows attached to something, so that it stays doubtful.
    return (f"{text[: found.start()]} ·{text[found.end() :]}" if found and name else text), name, ports


def _places(text: str) -> tuple[str, tuple[Place, ...]]:
    """A title without the positions in it, and these."""
    places: list[Place] = []
    rest, done, has_part = "", 0, lookup(_PARTS, *re.findall("[a-z]+", text))
    for number in grammar.numbers(text):
        word, written = number.word, number.unit
        name = "phi" if word == "deg" and has_part else lookup(_NAMES, word)
        name = None if name == "frequency" and written and written not in HERTZ else name
        if re.fullmatch(_NUMBERED, word) or (number.joined and not (name or written or lookup(_PARTS, word))):
            continue
        if text[number.end :].startswith("_") and written in PER_DEGREE and not has_part:
            written = None  # "10_deg" beside "10_db" is a phase
        rest += text[done : number.word_start if name else number.start] + " "
        done = number.unit_end if written else number.end
        name = name or ("frequency" if written in HERTZ else None)
        places.append(Place(name, number.value, written, number.bare, number.mark))
    return rest + text[done:], tuple(places)


def _position(text: str, words: list[str], written: str | None) -> Meaning | None:
    named = [(word, name) for word in words if (name := lookup(_NAMES, word))]
    others = [word for word in words if not (lookup(_NAMES, word) or unit(word) or re.fullmatch(_EMPTY, word))]
    if named and re.search(r"[/\\]", text) and len({name for _, name in named}) > 1:  # the corner of a wide table
        return meaning(re.split(r"[/\\]", text)[0])
    if len(named) > 1 and named[0][0] in _ANGLE[:2]:  # "Angle theta" is theta
        named = named[1:]
    name = named[0][1] if named and not (others and len(named[0][0]) == 1 and not written) else None
    if written in HERTZ:
        name = "frequency"
    elif name is None and written and not others and text.strip() not in ("m", "in"):
        name = "phi" if written in PER_DEGREE else "x"
    if name is None or (_has(_OTHER, others) and not named):
        return None
    bracket = re.search(r"[(\[] *([^)\]]*[^)\] ]) *[)\]]", text)
    strange = _has(grammar.COUNTS, words) or (bracket[1] if bracket else None)
    unknown = [word for word in others if not re.fullmatch(f"{_REMARKS}|{grammar.COUNTS}|no|nr|number|id", word)]
    if name in ("element", *LABELS):
        strange = None
    return Meaning(name, None, written or strange, 2 if others else 1, unknown=tuple(unknown))


def _level_unit(part: str, words: list[str], text: str) -> str | None:
    """The `Meaning.unit` of anything but a phase."""
    if _has(_LOSS, words):
        return "loss"
    if part == "db":
        return _has(_DECIBELS, words) or "db"
    if scale := next((word for word in words if word in SCALES or word in WATTS), None):
        return scale
    linear = _has(_LINEAR, words) or re.search(r"\[ *\]", text)  # HFSS writes [] for a plain ratio
    if _has(_POWER, words):
        return "power" if linear else "gain"
    return "linear" if linear and part == "mag" else None


def _value(name: str, text: str, words: list[str], written: str | None, at: tuple[Place, ...]) -> Meaning | None:
    """The meaning of a title that is not that of a position."""
    if _has(_OTHER, words):
        return None
    name = name or ("s11" if _has(_REFLECTION, words) else "")
    part = lookup(_PARTS, *words)
    if part is None and (name or at) and not _has(_POWER, words) and (written in PER_DEGREE or {*_ANGLE} & {*words}):
        part = "phase"
    part = part or next((_LETTERS[word] for word in words if word in _LETTERS), None)
    if part in (None, "mag") and _has(_LOSS, words):
        part = "db"
    elif part is None and _has(f"{_POWER}|level|rssi", words):
        part = "mag"
    known = [*_LETTERS, *SCALES, *WATTS, *(_ANGLE if part == "phase" else ())]
    others = [
        word
        for word in words
        if not (word in known or lookup(_PARTS, word) or re.fullmatch(_EMPTY, word))
        and not (part == "phase" and unit(word) in PER_DEGREE)
    ]
    unknown = tuple(word for word in others if not re.fullmatch(_REMARKS, word))
    if part is None and (unknown or not (name or at or {"data", "value", "complex", "s"} & {*words})):
        return None
    part = part or "any"
    written = (written if written in PER_DEGREE else None) if part == "phase" else _level_unit(part, words, text)
    return Meaning(name, part, written, 2 if others else 1, at, unknown)


@functools.lru_cache(maxsize=4096)
def meaning(title: str) -> Meaning | None:
    """The meaning of a title, or None if it has none for us."""
    if is_immittance(title):
        return None
    text, name, ports = _parameter(_plain(title))
    text, at = _places(text)
    words = re.findall(r"[^\W\d_]+[0-9]*|°", text)
    stated = [word for word in words if unit(word) and word != "in"] or ["in"] * ("in" in words)  # else a preposition
    written = unit(stated[-1]) if stated else None
    is_value = name or ((lookup(_PARTS, *words) or _has(f"{_POWER}|{_LOSS}", words)) and written not in HERTZ)
    position = None if is_value else _position(text, words, written)
    if position and (not at or position.name == "frequency"):
        factors = [f"{one.bare:g}" for one in at if not one.unit and one.bare not in range(10)]
        return replace(position, unknown=(*position.unknown, *factors))  # as in "Freq (kHz) x1000"
    found = _value(name, text, words, written, at)
    return found and replace(found, ports=ports)


def is_immittance(title: str) -> bool:
    """Whether a title names a Z- or Y-parameter, such as ``Z1,1``."""
    return bool(_IMMITTANCE.search(title[:200].lower()))


def in_volts(title: str) -> bool:
    """Whether a title gives the unit V, mV or the like, and not V/m."""
    return bool(re.search(r"[(\[_ ][muµμ]?v(?:[)\]]|$)", title.lower()))


def is_impedance(title: str) -> bool:
    """Whether a title names an impedance or an admittance in any way."""
    return is_immittance(title) or bool(re.search(r"\b(?:ohms?|ω|impedance|(?:real|imag\w*|abs) +z)\b", _plain(title)))


def parameter_in(title: str) -> str | None:
    """The numbered S-parameter that a title mentions, whatever else it says."""
    _, name, ports = _parameter(_plain(title))
    return name if name.startswith("s") and not ports else None
