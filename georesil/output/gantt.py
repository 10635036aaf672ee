"""The repair schedule as a Gantt chart."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from georesil.errors import InputError
from georesil.output.colours import INK, series_colour
from georesil.output.curves import time_axis
from georesil.output.words import heading
from georesil.simulation.results import ResultSet

_MOST_NAMED_ROWS = 40


def draw_schedule(ax: Axes, results: ResultSet) -> None:
    """Draw a row for each crew and a bar for each repair, named where the name fits."""
    if "repair_schedule" not in results.layers:
        raise InputError('these results have no repair schedule. It needs a hazard of kind "observed".')
    repairs = pd.DataFrame(results.layers["repair_schedule"]).dropna(subset=["start_h"])
    horizon = float(results.summary["horizon_h"])
    networks = list(results.summary.get("networks") or repairs["network"].unique())
    repairs = repairs.assign(row=_crews(repairs), end_h=repairs["end_h"].fillna(horizon))
    by_crew = repairs.assign(order=pd.to_numeric(repairs["crew"], errors="coerce"))
    if not _is_pool(repairs):
        by_crew["order"] = by_crew["order"].fillna(0) + 1e6 * by_crew["network"].map(networks.index)
    names = list(by_crew.sort_values(["order", "start_h"])["row"].unique())
    rows = {name: index for index, name in enumerate(names)}
    last = float(repairs["end_h"].max()) if len(repairs) else horizon
    hours = time_axis(ax, 1.02 * last)
    ax.barh(
        repairs["row"].map(rows).to_numpy(dtype=float),
        (repairs["end_h"] - repairs["start_h"]).to_numpy(dtype=float) / hours,
        left=repairs["start_h"].to_numpy(dtype=float) / hours,
        height=0.72,
        color=[(series_colour(networks.index(name)), 0.42) for name in repairs["network"]],
        edgecolor="white",
        linewidth=0.8 if len(rows) <= _MOST_NAMED_ROWS else 0,
    )
    width_pt = ax.get_position().width * ax.figure.bbox.width * 72 / ax.figure.dpi
    for repair in repairs.itertuples() if len(rows) <= 24 else []:
        if 4.4 * len(str(repair.id)) + 3 < width_pt * (repair.end_h - repair.start_h) / (1.03 * last or 1):
            middle = (repair.start_h + repair.end_h) / 2 / hours
            ax.text(middle, rows[repair.row], repair.id, ha="center", va="center", fontsize=7, color=INK)
    every = 1 + len(names) // 26
    ax.set_yticks(range(0, len(names), every), names[::every], fontsize=8)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x")
    used = [name for name in networks if name in set(repairs["network"])]
    if len(used) > 1:
        keys = [Patch(color=(series_colour(networks.index(n)), 0.42), lw=0, label=heading(n)) for n in used]
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), borderaxespad=0)


def _is_pool(repairs: pd.DataFrame) -> bool:
    """Whether a crew's number means the same crew in every network: then its jobs never overlap."""
    jobs = repairs.sort_values("start_h").groupby("crew")
    return not (jobs["start_h"].shift(-1) < repairs.sort_values("start_h")["end_h"] - 1e-9).any()


def _crews(repairs: pd.DataFrame) -> list[str]:
    """Name each repair's row: its crew, or the component itself where work needs no crew."""
    is_pool = _is_pool(repairs)
    names = []
    for network, crew, component in zip(repairs["network"], repairs["crew"], repairs["id"], strict=True):
        if pd.isna(crew) or crew == "":
            names.append(f"{heading(network)} {component}")
        elif isinstance(crew, str) and not crew.isdigit():
            names.append(heading(crew))
        else:
            names.append(f"Crew {int(crew)}" if is_pool else f"{heading(network)} crew {int(crew)}")
    return names
