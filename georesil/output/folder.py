"""Putting a set of files into a folder whole or not at all, and leaving other people's files alone.

New files are written aside. Then, under a journal, the old ones move out and the new ones move in;
`summary.json` is the first to go and the last to come, so it never stands beside a mixture. A journal left
by a killed process is played backwards the next time the folder is read or written.
"""

import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from georesil.errors import OutputError, listing

SUMMARY = "summary.json"
GEOPACKAGE = "results.gpkg"
PROJECT = "results.qgz"
REPORT = "report.html"

_OWN = ".georesil"
_MANIFEST = f"{_OWN}/files.json"
_JOURNAL = f"{_OWN}/journal.json"
_NEW = f"{_OWN}/new"
_OLD = f"{_OWN}/old"


def check_folder(out: str | os.PathLike[str]) -> None:
    """Raise the `OutputError` that writing to `out` would, as far as that can be known beforehand."""
    folder = Path(out)
    with _explained(folder), _held(folder):
        _refuse_obstacles(folder, [SUMMARY, GEOPACKAGE, PROJECT, REPORT])


@contextmanager
def publishing(out: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, what it wrote there replaces the results in `out`."""
    with _explained(out), _held(out):
        _refuse_obstacles(out, [SUMMARY, GEOPACKAGE, PROJECT, REPORT])
        (out / _NEW / _OWN).mkdir(parents=True)
        yield out / _NEW
        _swap(out)


def mend(out: Path) -> None:
    """Bring back the earlier results, if a process was killed while it was replacing them."""
    if (out / _JOURNAL).exists():
        with _explained(out), _held(out):
            pass


@contextmanager
def _explained(out: Path) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except (OSError, sqlite3.Error) as error:
        raise OutputError(
            f"could not write the results to {out}: {error}. Earlier results there are as they were. Check "
            "that it is a folder you may write to, that the disk has room, and that no program, such as "
            "QGIS or Excel, has its files open."
        ) from error


@contextmanager
def _held(out: Path) -> Iterator[None]:
    """Hold the folder against other writers, and leave it tidy."""
    own = out / _OWN
    made = [folder for folder in (own, *own.parents) if not folder.exists()]
    own.mkdir(parents=True, exist_ok=True)
    # SQLite's lock works on every system, and ends with the process that took it.
    with closing(sqlite3.connect(own / "lock", timeout=0)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise OutputError(f"another run is writing to {out}. Wait, or choose another folder.") from None
        try:
            _tidy(out)
            yield
        finally:
            _tidy(out)
            if not (out / _MANIFEST).exists():
                lock.close()
                with suppress(OSError):
                    (own / "lock").unlink()
                    for folder in made or [own]:
                        folder.rmdir()


def _tidy(out: Path) -> None:
    """Undo a swap that did not finish, and remove what was written aside."""
    journal = out / _JOURNAL
    if journal.exists():
        moves = json.loads(journal.read_text(encoding="utf-8"))
        for name in reversed(_inside(moves["in"])):
            if not (out / _NEW / name).exists() and (out / name).exists():
                _move(out / name, out / _NEW / name)
        for name in reversed(_inside(moves["out"])):
            if (out / _OLD / name).exists():
                _move(out / _OLD / name, out / name)
        journal.unlink()
        _drop_empty_folders(out, moves["in"])
    for aside in (_NEW, _OLD):
        shutil.rmtree(out / aside, ignore_errors=True)


def _swap(out: Path) -> None:
    new = out / _NEW
    files = {
        path.relative_to(new).as_posix(): _digest(path) for path in sorted(new.rglob("*")) if path.is_file()
    }
    _refuse_obstacles(out, files)
    (new / _MANIFEST).write_text(json.dumps(files, indent=1), encoding="utf-8")
    # A file that is no longer made goes, unless the user has since made it their own by changing it.
    going = [
        name
        for name, digest in _manifest(out).items()
        if (out / name).is_file() and (name in files or _digest(out / name) == digest)
    ]
    going = sorted(going, key=lambda name: name != SUMMARY) + [_MANIFEST] * (out / _MANIFEST).exists()
    coming = [_MANIFEST, *sorted(files, key=lambda name: name == SUMMARY)]
    (new / _JOURNAL).write_text(json.dumps({"out": going, "in": coming}), encoding="utf-8")
    _move(new / _JOURNAL, out / _JOURNAL)
    for name in going:
        _move(out / name, out / _OLD / name)
    for name in coming:
        if (out / name).exists():  # where letter case is ignored, or something has just appeared
            raise FileExistsError(f"{out / name} is in the way")
        _move(new / name, out / name)
    (out / _JOURNAL).unlink()
    _drop_empty_folders(out, going)


def _refuse_obstacles(out: Path, names: Iterable[str]) -> None:
    ours = _manifest(out)
    foreign = [n for n in names if os.path.lexists(out / n) and (n not in ours or not (out / n).is_file())]
    if foreign:
        raise OutputError(
            f"{out} holds {listing(foreign)}, which georesil did not write there and will not replace. "
            "Move them away, or choose another folder."
        )
    if _in_use(out / GEOPACKAGE):
        raise OutputError(
            f"{out / GEOPACKAGE} is open in another program, such as QGIS. Close it there, or choose another "
            "folder. If nothing has it open, delete the files that end in .gpkg-wal and .gpkg-shm."
        )


def _in_use(geopackage: Path) -> bool:
    """Whether SQLite's side files are live. Left beside a new database, they would corrupt it."""
    sides = [Path(f"{geopackage}-{suffix}") for suffix in ("wal", "journal")]
    if geopackage.exists() and any(side.exists() for side in sides):
        # The last connection to close folds them in, so those of a crashed program go here.
        with suppress(sqlite3.Error), closing(sqlite3.connect(geopackage, timeout=0)) as database:
            database.execute("SELECT count(*) FROM sqlite_master").fetchall()
    return any(side.exists() for side in sides)


def _manifest(out: Path) -> dict[str, str]:
    try:
        files = json.loads((out / _MANIFEST).read_text(encoding="utf-8"))
        return {name: files[name] for name in _inside(files)}
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _inside(names: Iterable[str]) -> list[str]:
    """Keep the names that stay within the folder: its records may have come from anyone."""
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _drop_empty_folders(out: Path, names: Iterable[str]) -> None:
    for folder in {Path(name).parent for name in _inside(names)} - {Path()}:
        with suppress(OSError):
            (out / folder).rmdir()
