"""Find a measurement in a local copy or in the cache, or download it."""

from __future__ import annotations

import os
import tomllib
from importlib.resources import files
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from arraylab.basics import checks
from arraylab.basics.reporting import track

_REGISTRY = tomllib.loads((files("arraylab.datasets") / "registry.toml").read_text(encoding="utf-8"))
#: The measurements that `fetch` knows.
NAMES = tuple(_REGISTRY)
#: Seconds to wait for a server that does not answer.
TIMEOUT = 15


class Unavailable(OSError):
    """A measurement could not be fetched. The message says what to download, and where to put it."""


def credit(name: str) -> str:
    """What a measurement is, who made it, and its licence. Quote this wherever you show the data.

    Parameters
    ----------
    name : str
        One of ``datasets.NAMES``.

    Returns
    -------
    str
        A few sentences.

    Examples
    --------
    >>> from arraylab import datasets
    >>> datasets.credit("lens_horn")
    'Planar near fields of an X-band lens horn, ... From github.com/afnboss/nf-color-maps, commit 4409918. MIT ...'
    """
    entry = _REGISTRY[checks.choice("name", name, NAMES)]
    source = f"From github.com/{entry['repository']}, commit {entry['commit'][:7]}."
    return f"{entry['description']}. {source} {entry['licence']}"


def fetch(name: str, *, cache: str | Path | None = None, server: str = "https://raw.githubusercontent.com") -> Path:
    """The folder that holds a public measurement. It is downloaded on the first call, and checked on every call.

    If the environment variable ``ARRAYLAB_DATA`` names a folder that has `name` or ``measured/name`` in it, that copy
    is used. It is never changed.

    Parameters
    ----------
    name : str
        "vivaldi_room", "patch_anechoic", "lens_horn" or "satimo_dipole". `credit` describes each.
    cache : str or Path, optional
        The folder for downloads. The default is ``arraylab`` in the user's cache.
    server : str
        The address of a mirror that serves ``owner/repository/commit/path``.

    Returns
    -------
    Path
        The folder, with the files under their authors' names.

    Raises
    ------
    Unavailable
        If a file cannot be downloaded, or its checksum is wrong.

    Examples
    --------
    >>> from arraylab import datasets, io
    >>> cut = io.read_sweeps(datasets.fetch("vivaldi_room") / "vivaldi_4-6_11_12_1001.csv")  # doctest: +SKIP
    """
    import pooch  # slow to import

    entry = _REGISTRY[checks.choice("name", name, NAMES)]
    root = f"{server.rstrip('/')}/{entry['repository']}/{entry['commit']}"
    wanted = {PurePosixPath(path).name: (f"{root}/{quote(path)}", sha256) for path, sha256 in entry["files"].items()}

    def lacking(folder: Path) -> list[str]:
        present = {file for file in wanted if (folder / file).is_file()}
        return [file for file in wanted if file not in present or pooch.file_hash(folder / file) != wanted[file][1]]

    def unavailable(cause: str, folder: Path) -> Unavailable:
        addresses = "".join(f"\n  {wanted[file][0]}" for file in lacking(folder))
        return Unavailable(f"The measurement {name!r} {cause}. Download these files into {folder}:{addresses}")

    if local := os.environ.get("ARRAYLAB_DATA"):
        for folder in (Path(local) / name, Path(local) / "measured" / name):
            if folder.is_dir():
                if lacking(folder):
                    raise unavailable("has missing or changed files in the copy that ARRAYLAB_DATA names", folder)
                return folder
    folder = Path(cache or pooch.os_cache("arraylab")) / name
    store = pooch.create(
        folder,
        "",
        registry={file: sha256 for file, (_, sha256) in wanted.items()},
        urls={file: url for file, (url, _) in wanted.items()},
    )
    for file in track(lacking(folder), f"Fetching {name}"):
        try:
            store.fetch(file, downloader=pooch.HTTPDownloader(timeout=TIMEOUT))
        except OSError as error:
            raise unavailable(f"is out of reach ({type(error).__name__})", folder) from error
        except ValueError as error:
            raise unavailable(f"arrived with the wrong checksum in {file}", folder) from error
    return folder
