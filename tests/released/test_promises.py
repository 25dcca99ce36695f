"""Programs written for a release keep running, and the files that it saved keep opening whole."""

import functools
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from released.record import examples

import arraylab

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/signatures.json"))
KIND = inspect.Parameter


def breaks(path, recorded):
    """Why a call written for the `recorded` signature might fail today, or None."""
    try:
        member = functools.reduce(getattr, path.split(".")[1:], arraylab)
    except AttributeError:
        return "it is gone"
    if not recorded:
        return None
    now = inspect.signature(member)
    old = [(name, int(kind[0]), kind.endswith("=")) for name, kind in (one.split(":") for one in recorded.split())]
    positional = [name for name, kind, _ in old if kind <= KIND.POSITIONAL_OR_KEYWORD]
    unnamed = [name for name, kind, _ in old if kind == KIND.POSITIONAL_ONLY]
    named = {name: optional for name, kind, optional in old if kind in (KIND.POSITIONAL_OR_KEYWORD, KIND.KEYWORD_ONLY)}
    try:
        now.bind(*unnamed, **named)
        now.bind(*unnamed, **{name: None for name, optional in named.items() if not optional})
        bound = now.bind_partial(*positional).arguments
    except TypeError as error:
        return str(error)
    moved = [name for name in positional if name in named and bound.get(name) != name]
    return f"{moved} changed place" if moved else None


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_calls_still_bind(release):
    recorded = json.loads((release / "signatures.json").read_text(encoding="utf-8"))
    assert len(recorded) > 200
    assert {path: why for path, one in recorded.items() if (why := breaks(path, one))} == {}


@pytest.mark.parametrize("recorded", ["n:1 gap:1", "spacing:1 n:1", "n:1 spacing:1="])
def test_a_changed_signature_would_be_caught(recorded):
    assert breaks("arraylab.arrays.linear", recorded)


@pytest.mark.parametrize("name", examples())
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_files_open_whole(release, name):
    loaded, saved = arraylab.io.load(release / f"{name}.nc"), examples()[name]
    xr.testing.assert_identical(loaded, saved)
    assert repr(loaded.attrs) == repr(saved.attrs)
    if isinstance(saved, xr.Dataset):
        np.testing.assert_equal(dict(loaded.dtypes), dict(saved.dtypes))
