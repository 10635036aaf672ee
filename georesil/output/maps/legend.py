"""A map's legend: titled groups of swatches, to the right of the map."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, HPacker, TextArea, VPacker
from matplotlib.patches import Rectangle

from georesil.output.colours import CLEAR, MUTED, Scale

_WIDTH, _HEIGHT = 18.0, 9.0
_LETTERS = 28


@dataclass
class Legend:
    """Entries by group. A label that is already in its group is not added again."""

    groups: dict[str, dict[str, DrawingArea]] = field(default_factory=dict)

    def scale(self, scale: Scale) -> None:
        """Add a scale's classes; numbers run from the greatest down."""
        classes = list(zip(scale.colours, scale.labels, strict=True))
        for colour, label in classes if scale.categories is not None else reversed(classes):
            if colour != CLEAR or len(classes) == 1:
                self.patch(scale.title, label, facecolor=colour)

    def patch(self, group: str, label: str, **style: Any) -> None:
        """Add a filled box."""
        style = {"edgecolor": MUTED, "linewidth": 0.3} | style
        self._add(group, label, Rectangle((0, 0), _WIDTH, _HEIGHT, **style))

    def line(self, group: str, label: str, **style: Any) -> None:
        """Add a stroke."""
        self._add(group, label, Line2D([0, _WIDTH], [_HEIGHT / 2] * 2, **style))

    def marker(self, group: str, label: str, **style: Any) -> None:
        """Add a point symbol."""
        height = max(_HEIGHT, style["markersize"])
        self._add(group, label, Line2D([_WIDTH / 2], [height / 2], linestyle="", **style), height)

    def _add(self, group: str, label: str, swatch: Artist, height: float = _HEIGHT) -> None:
        area = DrawingArea(_WIDTH, height)
        area.add_artist(swatch)
        self.groups.setdefault(group, {}).setdefault(label, area)

    def draw(self, ax: Axes) -> None:
        """Draw the legend from the axes' upper right corner outwards."""
        blocks: list[Artist] = []
        for title, entries in self.groups.items():
            rows: list[Artist] = [_text(title, weight="bold")] if title else []
            rows += [
                HPacker(children=[swatch, _text(label)], align="center", pad=0, sep=6)
                for label, swatch in entries.items()
            ]
            blocks.append(VPacker(children=rows, align="left", pad=0, sep=3))
        if blocks:
            box = AnchoredOffsetbox(
                "upper left",
                child=VPacker(children=blocks, align="left", pad=0, sep=11),
                bbox_to_anchor=(1.025, 1),
                bbox_transform=ax.transAxes,
                pad=0,
                borderpad=0,
                frameon=False,
            )
            box.set_clip_on(False)
            ax.add_artist(box)


def _text(text: str, **style: Any) -> TextArea:
    wrapped = textwrap.fill(text, _LETTERS, max_lines=3, placeholder="…")
    return TextArea(wrapped, textprops={"fontsize": 8, **style})
