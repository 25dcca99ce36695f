"""Warnings that a lesson provokes on purpose."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator

from arraylab.basics.reporting import ArraylabWarning


@contextlib.contextmanager
def expected_warning(words: str) -> Iterator[None]:
    """Print the block's warnings that hold `words` as ordinary text, and fail if there is none.

    Examples
    --------
    >>> from arraylab import arrays
    >>> with expected_warning("on top of"):
    ...     _ = arrays.from_positions([0, 0])
    arraylab warns: x, y and z put 1 of 2 elements on top of others; check for repeated rows
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ArraylabWarning)
        yield
    expected = [str(entry.message) for entry in caught if words in str(entry.message)]
    for entry in caught:
        if str(entry.message) not in expected:
            warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)
    if not expected:
        raise AssertionError(f"no warning about {words!r} was given")
    for message in dict.fromkeys(expected):
        print(f"arraylab warns: {message}")
