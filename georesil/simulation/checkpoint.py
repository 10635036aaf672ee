"""Saving finished work, so that a run that was stopped can go on from there.

A command's calls of `Runner.fold` are numbered in order. Call n is kept as `n.npz`: its `format`, the
`fingerprint` of the inputs, the pieces `done`, and the tally under `sums/` and `rows/`. Nothing is pickled.
"""

import hashlib
import os
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from georesil._console import say_once
from georesil.errors import InputError
from georesil.simulation.tally import Tally

FORMAT = 1
_INTERVAL_S = 2.0


class Checkpoint:
    """The checkpoint of one output folder. If its disk is full, the temporary folder takes over."""

    def __init__(self, out: Path, fingerprint: str, resume: bool) -> None:
        name = hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:16]
        self._folders = (out / ".checkpoint", Path(tempfile.gettempdir()) / f"georesil-checkpoint-{name}")
        self._fingerprint = fingerprint
        self._resuming = self._ours = resume
        self._unsaved: dict[int, tuple[int, Tally]] = {}
        self._due = time.monotonic() + _INTERVAL_S
        if resume:
            for file in self._files()[:1]:
                self._read(file)
            say_once("Resuming from the checkpoint." if self._files() else "No checkpoint: starting afresh.")

    def _files(self, pattern: str = "*.npz") -> list[Path]:
        return [file for folder in self._folders for file in folder.glob(pattern) if file.stem.isdecimal()]

    def _read(self, file: Path) -> tuple[int, Tally]:
        afresh = "Run without --resume to start afresh."
        try:
            with np.load(file, allow_pickle=False) as stored:
                if stored["format"] > FORMAT or stored["fingerprint"] != self._fingerprint:
                    raise InputError(
                        f"The checkpoint in {file.parent} is for other inputs: the study, one of its files, "
                        f"an option or georesil's version has changed. {afresh}"
                    )
                sums, rows = ({k[5:]: stored[k] for k in stored if k[:5] == p} for p in ("sums/", "rows/"))
                return int(stored["done"]), Tally(sums, rows)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"The checkpoint {file} cannot be read: {error}. {afresh}") from None

    def load(self, call: int) -> tuple[int, Tally]:
        """Return how many pieces of a call are done, and their tally."""
        found = [self._read(file) for file in self._files(f"{call}.npz")] if self._resuming else []
        return max(found, key=lambda pair: pair[0], default=(0, Tally()))

    @property
    def due(self) -> bool:
        """Whether it is time to save."""
        return time.monotonic() >= self._due

    def keep(self, call: int, done: int, tally: Tally) -> None:
        """Take a call's state, and save all that is unsaved if it is time."""
        self._unsaved[call] = done, tally
        if self.due:
            self.save()

    def save(self) -> None:
        """Write what is unsaved. What cannot be written is tried again next time."""
        began = time.monotonic()
        if self._unsaved and not self._ours:
            self.clear()
            self._ours = True
        for call, (done, tally) in list(self._unsaved.items()):
            arrays: dict[str, Any] = {"format": FORMAT, "fingerprint": self._fingerprint, "done": done}
            arrays |= {f"sums/{k}": v for k, v in tally.sums.items()} | {
                f"rows/{k}": v for k, v in tally.rows.items()
            }
            if any(_write(folder / f"{call}.npz", arrays) for folder in self._folders):
                del self._unsaved[call]
            else:
                say_once("No checkpoint could be saved. Free some disk space; the run goes on.")
        self._due = time.monotonic() + max(_INTERVAL_S, 20 * (time.monotonic() - began))

    def clear(self) -> None:
        """Remove the checkpoint's files, and no others."""
        for file in self._files() + self._files("*.part"):
            with suppress(OSError):
                file.unlink()
        for folder in self._folders:
            with suppress(OSError):
                folder.rmdir()


def _write(file: Path, arrays: dict[str, Any]) -> bool:
    part = file.with_suffix(".part")
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with part.open("wb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
        part.replace(file)
    except OSError:
        with suppress(OSError):
            part.unlink()
        return False
    return True
