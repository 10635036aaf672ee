"""The examples that ship with the package."""

import shutil
from pathlib import Path

from georesil.errors import InputError, OutputError, listing, suggestion

EXAMPLES = ("houston", "flow-primer")
_PACKAGE = Path(__file__).parent


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example into a folder, with its layers under `layers/`, and return its study file."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example '{name}'. {suggestion(name, EXAMPLES)}")
    root = (
        _PACKAGE / "_examples" if (_PACKAGE / "_examples").is_dir() else _PACKAGE.parent
    )  # wheel or checkout
    copies = {
        target / file.name: file
        for source, target in ((root / "data" / name, folder), (root / "layers" / name, folder / "layers"))
        for file in source.glob("*")
        if file.is_file() and file.suffix != ".py"
    }
    if taken := [target for target in copies if target.exists()]:
        raise OutputError(f"{listing(taken, 3)} would be overwritten. Choose a new folder.")
    try:
        for target, file in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            if file.suffix == ".toml":
                text = file.read_text(encoding="utf-8").replace(f"../../layers/{name}/", "layers/")
                target.write_text(text, encoding="utf-8")
            else:
                shutil.copyfile(file, target)
    except OSError as error:
        raise OutputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return folder / "study.toml"
