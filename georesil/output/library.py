"""Plots of the fragility library."""

import math
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from georesil.damage.forms import FORMS
from georesil.damage.library import curve, library_entry
from georesil.errors import OutputError
from georesil.output.colours import MUTED, series_colour
from georesil.study.library import entries

_GREATEST = {"g": 2.0, "cm/s": 150.0, "in/s": 60.0, "mph": 250.0, "ft": 12.0}
_LABELS = {"pga": "Peak ground acceleration", "pgv": "Peak ground velocity", "gust": "Gust", "depth": "Depth"}
_STATES = {
    1: ["fails"],
    3: ["moderate", "severe", "complete"],
    4: ["slight", "moderate", "extensive", "complete"],
}


def plot_fragility(name: str, ax: Axes | None = None) -> Axes:
    """Plot a library entry, one curve a damage state. States that do not stop a component are dashed."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    spec = library_entry(name)
    values = np.linspace(0, _GREATEST[spec.unit], 601)
    for state, (label, chance) in enumerate(zip(_STATES[spec.states], curve(spec, values).T, strict=True)):
        days, dashes = spec.repair[state].mean / 24, "--" if state + 1 < spec.stops_from else "-"
        ax.plot(values, chance, dashes, color=series_colour(state), label=f"{label}, {days:g} d to repair")
    ax.set(xlim=(0, values[-1]), ylim=(0, 1.02), xlabel=f"{_LABELS[spec.intensity]}, {spec.unit}")
    ax.set_ylabel("Chance, for 1 km" if FORMS[spec.form].lines_only else "Chance")
    ax.set_title(str(spec.library), loc="left", fontsize="medium")
    source = textwrap.fill(f"Source: {entries()[str(spec.library)]['source']}", 75)
    ax.annotate(
        source, (0, 0), (0, -34), "axes fraction", "offset points", va="top", size="x-small", color=MUTED
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_library(names: Sequence[str], path: str | os.PathLike[str]) -> Path:
    """Save a sheet of entries as PNG, PDF or SVG, by the ending of `path`."""
    file = Path(path)
    if file.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise OutputError(f"Cannot tell the format of {file}. End its name with .png, .pdf or .svg.")
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
    for position, name in enumerate(names, 1):
        plot_fragility(name, figure.add_subplot(rows, columns, position))
    try:
        figure.savefig(file, dpi=120)
    except OSError as error:
        raise OutputError(f"Cannot write {file}: {error.strerror}. Choose another place.") from None
    return file
