"""The sheets of an Excel workbook (.xlsx) as tables of text."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

from arraylab.basics.reporting import InputError
from arraylab.io.files import limits


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.replace('"', "'").split())
    return "" if value is None else str(value)


def sheets(data: bytes, where: str) -> dict[str, bytes]:
    """Each sheet that has rows of numbers, by its name, with tabs between its cells. Formulas give their last value."""
    import openpyxl

    found = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.require(where, sum(member.file_size for member in archive.infolist()), "bytes in one text file")
        with warnings.catch_warnings(action="ignore"):  # of styles and charts that it does not keep
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size, and rows would be lost
                rows = [[_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)]
                if any(sum(cell.lstrip("(+-.")[:1].isdigit() for cell in row) > 1 for row in rows):
                    width = max(map(len, rows))
                    found[sheet.title] = "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{where} is not a whole .xlsx workbook ({error}); save it again, or as CSV") from error
    if not found:
        raise InputError(f"{where} has no sheet with rows of numbers")
    return {name: text.encode() for name, text in found.items()}
