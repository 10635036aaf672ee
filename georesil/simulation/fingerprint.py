"""A digest of everything that decides a run's numbers, by which a checkpoint knows its inputs."""

import hashlib
import json
from pathlib import Path
from typing import Any

from georesil import __version__
from georesil.study.schema import Study

_LARGE_BYTES = 2**28  # a larger file goes by its size and time, as reading it all could outlast the run
_SIDECARS = (".dbf", ".prj", ".cpg", ".tfw", ".wld")


def fingerprint(study: Study, *settings: object) -> str:
    """Digest the version, the study's values, the contents of its files and any other settings."""
    text = json.dumps([__version__, study.model_dump(), *settings], default=_stand_in)
    return hashlib.sha256(text.encode()).hexdigest()


def _stand_in(value: Any) -> Any:
    if isinstance(value, Path):
        if value.is_dir():
            files = sorted(value.rglob("*"))
        else:
            beside = [
                value.with_suffix(case(ending)) for ending in _SIDECARS for case in (str.lower, str.upper)
            ]
            files = [value, *beside, Path(f"{value}.aux.xml"), Path(f"{value}-wal")]
        return [_content(file) for file in files if file.is_file() and file.stat().st_size]
    if hasattr(value, "to_csv"):
        table = value.to_wkb(hex=True) if hasattr(value, "to_wkb") else value
        return [hashlib.sha256(table.to_csv().encode()).hexdigest(), str(getattr(value, "crs", ""))]
    return str(value)


def _content(file: Path) -> str:
    status = file.stat()
    try:
        if status.st_size <= _LARGE_BYTES:
            with file.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        pass  # its reader will say what is wrong
    return f"{status.st_size} {status.st_mtime_ns}"
