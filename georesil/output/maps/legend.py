"""A map's legend: titled groups of swatches, to the right of the map."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, ScaledTranslation

from georesil.output.colours import CLEAR, MUTED, Scale

KEY = "Map key"
"""The group for symbols that have no scale. It comes last."""

_WIDTH, _HEIGHT, _LINE = 18.0, 9.0, 9.8  # points
_LETTERS = 28


@dataclass
class Legend:
    """Swatches and their heights, by group and label. A label that is there already is not added again."""

    groups: dict[str, dict[str, tuple[Artist, float]]] = field(default_factory=dict)

    def scale(self, scale: Scale) -> None:
        """Add a scale's classes; numbers run from the greatest down."""
        if scale.title in self.groups:
            return
        classes = list(zip(scale.colours, scale.labels, strict=True))
        for colour, label in classes if scale.categories is not None else reversed(classes):
            if colour != CLEAR or len(classes) == 1:
                self.patch(scale.title, label, facecolor=colour)

    def patch(self, group: str, label: str, **style: Any) -> None:
        """Add a filled box."""
        style = {"edgecolor": MUTED, "linewidth": 0.3, **style}
        self._add(group, label, Rectangle((0, -_HEIGHT / 2), _WIDTH, _HEIGHT, **style))

    def line(self, group: str, label: str, **style: Any) -> None:
        """Add a stroke."""
        self._add(group, label, Line2D([0, _WIDTH], [0, 0], **style))

    def marker(self, group: str, label: str, **style: Any) -> None:
        """Add a point symbol."""
        self._add(group, label, Line2D([_WIDTH / 2], [0], linestyle="", **style), style["markersize"])

    def _add(self, group: str, label: str, swatch: Artist, height: float = _HEIGHT) -> None:
        self.groups.setdefault(group, {}).setdefault(label, (swatch, height))

    def draw(self, ax: Axes) -> None:
        """Draw the legend down from the axes' upper right corner."""
        corner = ax.figure.dpi_scale_trans + ScaledTranslation(1, 1, ax.transAxes)  # type: ignore[arg-type]
        depth = 0.0

        def add_row(words: str, swatch: Artist | None, height: float) -> None:
            nonlocal depth
            lines = textwrap.wrap(words, _LETTERS, max_lines=3, placeholder="…")
            height = max(height, _LINE * len(lines))
            indent, weight = (0.0, "bold") if swatch is None else (_WIDTH + 6, "normal")
            text = Text(indent, 0, "\n".join(lines), size=8, weight=weight, va="center")
            for artist in filter(None, (swatch, text)):
                artist.set_transform(Affine2D().translate(12, -depth - height / 2).scale(1 / 72) + corner)
                artist.set_clip_on(False)
                ax.add_artist(artist)
            depth += height + 2.2

        for title in sorted(self.groups, key=lambda title: title == KEY):
            add_row(title, None, 0)
            for label, (swatch, height) in self.groups[title].items():
                add_row(label, swatch, height)
            depth += 8
