"""Numbers as people write them: decimal commas, thousands marks and words for "missing"."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from georesil._arrays import Array, Bools, Floats

BLANKS = frozenset(["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<null>", "<na>", "-", "–", "—"])
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{2,3}})*\{other}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Notation:
    """What is known of how a file writes numbers.

    `decimal` is the mark that the user gave. Failing that, a column's own values settle it, and where
    they are all like 1,234 or 1.234, `readings` says what each mark then means, if the file shows it.
    """

    decimal: str | None = None
    readings: tuple[tuple[str, str], ...] = ((".", "."),)


def _plain(text: str) -> str:
    if not text.isascii():  # full-width digits; a superscript is no digit
        text = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    return _GROUPING.sub("", text.replace("\u2212", "-"))


def is_number(text: str) -> bool:
    """Whether text is a number in some notation."""
    text = _plain(text)
    return any(form.fullmatch(text) for form in _FORMS.values())


def _marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks of the numbers that can be read in one way only."""
    shown = set()
    for text in texts:
        fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown


def notation_of(cells: Iterable[str], separator: str, decimal: str | None) -> Notation:
    """Work out from some of a text file's cells how to read 1.234 and 1,234."""
    shown = _marks_shown(map(_plain, cells))
    readings = {}
    if separator == "," or shown == {"."} or (separator != ";" and not shown):
        readings["."] = "."
    if shown == {"."} and separator != ";":
        readings[","] = "."
    elif shown == {","}:
        readings[","] = ","
    return Notation(decimal, tuple(readings.items()))


def parse_numbers(texts: Array, notation: Notation) -> tuple[Floats, Bools, Bools]:
    """Return the values (NaN where blank), which texts are not numbers, and which could be read two ways."""
    point = notation.decimal or dict(notation.readings).get(".")
    if re.fullmatch(r"[-0-9.]*" if point == "." else r"[-0-9]*", "".join(texts)):
        with suppress(ValueError):  # most columns are this plain, and need no closer look
            values = np.array([float(text or "nan") for text in texts])
            return values, np.isinf(values), np.zeros(len(texts), dtype=bool)
    codes, distinct = pd.factorize(texts)
    plain = [_plain(text) for text in distinct]
    mark = notation.decimal or _column_mark(plain, notation)
    form, grouping = _FORMS[mark or "."], "." if mark == "," else ","
    values = np.array(
        [float(t.replace(grouping, "").replace(",", ".")) if form.fullmatch(t) else np.nan for t in plain]
    )
    bad = ~np.isfinite(values) & np.array([text.casefold() not in BLANKS for text in plain], dtype=bool)
    unsure = np.array([mark is None and bool(_EITHER.fullmatch(text)) for text in plain], dtype=bool)
    return values[codes], bad[codes], unsure[codes]


def _column_mark(texts: list[str], notation: Notation) -> str | None:
    marked = [text for text in texts if "." in text or "," in text]
    shown = _marks_shown(marked)
    if shown:
        return "." if "." in shown else ","
    either = {text[-4] for text in marked if _EITHER.fullmatch(text)}
    readings = {dict(notation.readings).get(mark) for mark in either} or {"."}
    return readings.pop() if len(readings) == 1 else None
