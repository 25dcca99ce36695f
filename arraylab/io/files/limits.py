"""How much a reader accepts. Every limit lies far above real use, and is checked before memory is taken."""

from __future__ import annotations

from arraylab.basics.reporting import InputError

#: What is limited → the most that is read.
LIMITS = {
    "bytes in one text file": 500_000_000,
    "bytes in an unpacked zip": 20_000_000_000,
    "times compression": 500,
    "files": 500_000,
    "ports": 1_000,
    "columns": 200_000,
    "frequencies": 10_000_000,
    "bytes of data": 16_000_000_000,
}


def require(where: str, amount: float, what: str) -> None:
    """Refuse an `amount` of `what` beyond its limit."""
    if amount > LIMITS[what]:
        raise InputError(
            f"{where}: {amount:,.0f} {what} is beyond the limit of {LIMITS[what]:,}. "
            f"If the file is sound, split the data or raise arraylab.io.LIMITS[{what!r}]"
        )
