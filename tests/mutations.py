"""Damage for small files, and what a reader must make of it."""

import warnings

import numpy as np
from hypothesis import strategies as st

from arraylab.basics import ArraylabWarning, InputError

TOKENS = [
    *(bytes([byte]) for byte in b"\n\r\0 !#*/\"'[](),;:=.-e09\xff"),
    *(b"inf", b"nan", b"1e999", b"e999", b"9" * 40, b"\xff\xfe", b"\n\n"),
]


def edits(*words):
    """Up to three edits (place, length, insert), which insert common tokens, a format's own `words`, or any bytes."""
    inserts = st.sampled_from([*TOKENS, *words]) | st.binary(max_size=2)
    edit = st.tuples(st.integers(0, 9999), st.sampled_from([0, 0, 1, 3, 20, 9999]), inserts)
    return st.lists(edit, min_size=1, max_size=3)


def mutated(data, edits):
    for place, length, insert in edits:
        place %= len(data) + 1
        data = data[:place] + insert + data[place + length :]
    return data


def assert_read_or_refused(read, *names):
    """`read()` gives finite numbers, or raises our error with one of `names` in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArraylabWarning)
        try:
            result = read()
        except InputError as error:
            result = str(error)
    if isinstance(result, str):
        assert any(name in result for name in names), result
    else:
        assert all(np.isfinite(variable).all() for variable in result.variables.values() if variable.dtype.kind != "U")
