"""Bytes to text, whatever the encoding and the line ends."""

from __future__ import annotations

import codecs

from arraylab.basics.reporting import InputError
from arraylab.io.files import workbook

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\u00a0": " ", "\u202f": " "}


def problem(where: str, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{where}, line {line}: {cause}")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) > min(len(data), 200) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, where: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Latin-1, with plain line ends, spaces and minus signs."""
    if data.startswith(b"PK\3\4") and where.lower().endswith(".xlsx"):  # one of a folder of workbooks
        data, *others = workbook.sheets(data, where).values()
        if others:
            raise InputError(f"{where} has several sheets with numbers; keep one, or read this workbook by itself")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{where} is an old workbook or an archive; save it as .xlsx or CSV, or end its name in .zip")
    wide = _wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{where} starts as {wide.upper()} text, but is cut short or damaged") from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    for end in ("\r\n", "\r") if "\r" in text else ():
        text = text.replace(end, "\n")
    if not text.isascii():
        for odd, plain in _PLAIN.items():
            text = text.replace(odd, plain)
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{where} is a netCDF or HDF5 file, not text; io.load reads what io.save wrote")
    if (zero := text.find("\0")) >= 0:
        raise problem(where, text.count("\n", 0, zero) + 1, "binary data, so the file is damaged or is not a text file")
    return text.removesuffix("\x1a")  # DOS's end mark
