"""Results as users hold them: data that can also describe, draw and write itself."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from georesil.errors import OutputError
from georesil.output import folder
from georesil.output.geopackage import READ_ERRORS, read_geopackage, write_geopackage
from georesil.simulation.results import FORMAT, ResultSet


class Results(ResultSet):
    """The results of a command."""

    @classmethod
    def of(cls, results: ResultSet) -> Self:
        """Wrap plain results, sharing their data."""
        return cls(**{field.name: getattr(results, field.name) for field in fields(ResultSet)})

    def write(
        self,
        out: str | os.PathLike[str],
        maps: bool = True,
        *,
        formats: Sequence[str] = ("png",),
        gif: bool = False,
        csv: bool = False,
        basemap: str | None = None,
    ) -> None:
        """Write the results to a folder, whole or not at all."""
        with folder.publishing(Path(out)) as aside:
            write_geopackage(self, aside / folder.GEOPACKAGE)
            text = json.dumps(_plain(self.summary), indent=2, ensure_ascii=False)
            (aside / folder.SUMMARY).write_text(text + "\n", encoding="utf-8")

    def text(self) -> str:
        """Return the answer in a few lines, for a terminal."""
        from georesil.output.parts import part_of

        return "\n".join(part_of(self).answer)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def load_results(out: str | os.PathLike[str]) -> Results:
    """Read back the results in a folder."""
    out = Path(out)
    folder.mend(out)
    try:
        summary = json.loads((out / folder.SUMMARY).read_text(encoding="utf-8"))
        if summary["format"] > FORMAT:
            raise ValueError("a later version of georesil wrote them")
        return Results.of(read_geopackage(out / folder.GEOPACKAGE, summary))
    except (OSError, ValueError, KeyError, *READ_ERRORS) as error:
        raise OutputError(f"could not read the results in {out}: {error}.") from error
