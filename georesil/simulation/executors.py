"""Running independent pieces of work on threads or on a dask cluster, with results in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from georesil import __version__
from georesil._console import say_once
from georesil.errors import InputError, RunError
from georesil.simulation.tally import Tally

Task = Callable[[Any, Any], Tally]
"""A module-level function of (what all pieces share, one piece). It must not read files."""


def _in_order(submit: Callable[[Any], Any], pieces: Sequence[Any], ahead: int) -> Generator[Tally]:
    """Keep only a few pieces in flight, so that memory does not grow with their number."""
    waiting = iter(pieces)
    running = deque(map(submit, islice(waiting, ahead)))
    try:
        while running:
            result = running.popleft().result()
            running.extend(map(submit, islice(waiting, 1)))
            yield result
    finally:
        for future in running:
            future.cancel()


class Threads:
    """This machine's cores. Kernels release the GIL, so threads run side by side and share their inputs."""

    def __init__(self, workers: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.workers = workers or cores or 1

    def map(self, task: Task, shared: Any, pieces: Sequence[Any]) -> Generator[Tally]:
        """Yield the result of each piece."""
        if self.workers == 1 or len(pieces) == 1:
            yield from (task(shared, piece) for piece in pieces)
            return
        with ThreadPoolExecutor(self.workers) as pool:
            yield from _in_order(lambda piece: pool.submit(task, shared, piece), pieces, 2 * self.workers)

    def close(self) -> None:
        """Nothing stays open between calls."""


class _Parcel:
    """Hides the shared inputs from dask, which would search tuples and lists for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _deliver(parcel: _Parcel) -> _Parcel:
    return parcel


def _work(task: Task, parcel: _Parcel, piece: _Parcel, version: str) -> Tally:
    if version != __version__:
        raise RunError(f"A worker has georesil {__version__}, not {version}. Install one version on all.")
    return task(parcel.content, piece.content)


class Cluster:
    """A dask.distributed scheduler. It keeps the shared inputs, so a lost worker loses nothing."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs dask. Install georesil with its `cluster` extra.") from None
        try:
            self.client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"No scheduler answers at {address}: {error}. Start `dask scheduler`.") from None

    def map(self, task: Task, shared: Any, pieces: Sequence[Any]) -> Generator[Tally]:
        """Yield the result of each piece."""
        import warnings
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        def submit(piece: Any) -> Any:
            return self.client.submit(_work, task, parcel, _Parcel(piece), __version__, pure=False)

        try:
            threads = sum(self.client.nthreads().values())
            if not threads:
                say_once("The scheduler has no workers yet. Waiting for `dask worker`.")
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                parcel = self.client.submit(_deliver, _Parcel(shared), pure=False)
            yield from _in_order(submit, pieces, 3 * max(threads, 2))
        except (KilledWorker, CancelledError, OSError) as error:
            raise RunError(f"The cluster failed: {error}. Mend it, then run again with --resume.") from None

    def close(self) -> None:
        """Disconnect, leaving the cluster running."""
        self.client.close()
