"""Turning pydantic's errors into messages about the study file."""

from typing import Any

from pydantic import ValidationError

from georesil.errors import InputError


def explain(error: ValidationError, keys: dict[str, Any]) -> list[str]:
    """Return a message for each problem, led by its place in the study."""
    messages = []
    for found in error.errors():
        cause = found.get("ctx", {}).get("error")
        place = found["loc"]
        if isinstance(cause, InputError):
            texts = list(cause.problems)
        elif found["type"] == "missing":
            place, texts = place[:-1], [f"the key `{place[-1]}` is missing. Add it."]
        else:
            given = found["input"]
            text = found["msg"].replace("Input should", "it should").replace("Value error, ", "")
            texts = [f"{text}, not {given!r}." if isinstance(given, str | int | float) else f"{text}."]
        where = _place(place, keys)
        messages += [f"{where}: {text}" if where else text for text in texts]
    return list(dict.fromkeys(messages))


def _place(steps: tuple[int | str, ...], holder: Any) -> str:
    """Keep the steps that the user wrote, and call a list's item by its name or its position from 1."""
    kept = []
    for step in steps:
        if isinstance(holder, dict) and step in holder:
            holder = holder[step]
            kept.append(str(step))
        elif isinstance(holder, list | tuple) and isinstance(step, int):
            holder = holder[step]
            kept.append(str(holder.get("name", step + 1) if isinstance(holder, dict) else step + 1))
    return ".".join(kept)
