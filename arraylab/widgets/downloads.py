"""The files that an explorer or a form exports: its figures, their curves, and its result."""

from __future__ import annotations

import io as streams
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure

from arraylab import io
from arraylab.plot import export
from arraylab.plot.style import file_name
from arraylab.plot.surface import mesh_of

KINDS = ("PDF", "SVG", "PNG", "Plotted data", "CSV", "netCDF", "HTML report")


def numbers(stem: str, result: Any, kind: str) -> tuple[str, bytes]:
    """The name and the content of a result as "netCDF" or "CSV"."""
    write, name = (io.save, f"{stem}.nc") if kind == "netCDF" else (io.write_csv, f"{stem}.csv")
    with tempfile.TemporaryDirectory() as folder:
        write(result if isinstance(result, xr.Dataset | xr.DataArray) else xr.DataArray(result), Path(folder, "file"))
        return name, Path(folder, "file").read_bytes()


def _plotted(fig: figure) -> xr.Dataset:
    """The numbers that a figure shows, with a row for each point, and the axes' titles as the columns' names."""
    if fig.name == "surface":
        (level,), (theta,), (phi,) = (mesh_of(fig).data[name] for name in ("level", "theta", "phi"))
        return xr.Dataset({fig.right[0].title: (("θ (°)", "φ (°)"), level)}, {"θ (°)": theta, "φ (°)": phi})
    x_title, y_title = fig.xaxis[0].axis_label or "x", fig.yaxis[0].axis_label or "y"
    columns = {"x": x_title, "y": y_title + " (y)" * (y_title == x_title)}
    if fig.name == "polar":
        columns = {"angle": "Angle (°)", "level": x_title.partition(" against ")[0]}
    curves = []
    for renderer in fig.renderers:
        data, name = renderer.data_source.data, str(renderer.name).partition(": ")[2].lstrip("_")
        if renderer.name == "image":
            (image,), (x,), (y,), (width,), (height,) = (data[key] for key in ("image", "x", "y", "dw", "dh"))
            down, across = ((np.arange(count) + 0.5) / count for count in image.shape)
            centres = {columns["y"]: y + height * down, columns["x"]: x + width * across}
            return xr.Dataset({fig.right[0].title or "Value": (tuple(centres), image)}, centres)
        if set(columns) <= set(data) and "text" not in data:
            edges = {f"{name}, lower": data["y"], f"{name}, upper": data["upper"]} if "upper" in data else {}
            along, value = (np.asarray(data[key]) for key in columns)
            curves += [(np.full(along.size, label), along, part) for label, part in (edges or {name: value}).items()]
    table = zip(("Curve", *columns.values()), map(np.concatenate, zip(*curves, strict=True)), strict=False)
    return xr.Dataset({title: ("point", values) for title, values in table})


def figures(stem: str, shown: Sequence[figure], kind: str, *, tab: str = "") -> tuple[str, bytes]:
    """The name and the content of figures as "PDF", "SVG", "PNG" or "Plotted data": one file, or a zip of several."""
    ending = "csv" if kind == "Plotted data" else kind.lower()
    files = {}
    for number, fig in enumerate(export.panels(shown), 1):
        title = file_name(getattr(fig.title, "text", "") or tab)
        name = f"{stem}-{number}-{title}.{ending}" if len(shown) > 1 else f"{stem}-{title}.{ending}"
        files[name] = numbers(stem, _plotted(fig), "CSV")[1] if ending == "csv" else export.render(fig, ending)
    if len(files) == 1:
        return files.popitem()
    stream = streams.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return f"{stem}-{file_name(kind)}.zip", stream.getvalue()
