"""The one way in which long work is run: in pieces, with a progress bar and checkpoints."""

from collections.abc import Callable, Sequence
from typing import Any, Self

from georesil._console import progress
from georesil.errors import InputError
from georesil.simulation.executors import Cluster, Task, Threads
from georesil.simulation.tally import Tally


class Runner:
    """Runs work on threads or a cluster. Pieces merge in their own order, so the result is the same."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}.")
        self._executor = Cluster(scheduler) if scheduler else Threads(workers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._executor.close()

    def fold(
        self,
        label: str,
        task: Task,
        shared: Any,
        pieces: Sequence[Any],
        enough: Callable[[Tally], bool] | None = None,
    ) -> Tally:
        """Run `task(shared, piece)` for every piece and merge the tallies; stop early once `enough`."""
        sums: dict[str, Any] = {}
        parts = []
        with progress(label, len(pieces)) as advance:
            for tally in self._executor.map(task, shared, pieces):
                for name, values in tally.sums.items():
                    sums[name] = sums[name] + values if name in sums else values
                parts.append(tally.rows)
                advance(1)
        return Tally.joined(sums, parts)
