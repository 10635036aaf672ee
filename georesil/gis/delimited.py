"""Delimited text: its encoding, separator and quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from georesil.errors import InputError
from georesil.gis.issues import Issues
from georesil.gis.limits import MAX_FEATURES, MAX_TEXT_BYTES, check_limit
from georesil.gis.numbers import is_number
from georesil.study.layers import Source

_SEPARATORS = "\t;,|#"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Rows = list[tuple[int, list]]
"""Each row's line number and cells."""


def read_delimited(path: Path, name: str, source: Source, issues: Issues) -> tuple[Rows, str]:
    """Return the rows of a text file, and its separator."""
    check_limit(name, path.stat().st_size, MAX_TEXT_BYTES, "bytes")
    with path.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
    check_limit(name, lines - 1, MAX_FEATURES, "rows")
    text = _decode(path.read_bytes(), name, source.encoding, issues)
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    if "\0" in text.partition("\n")[0]:
        raise InputError(f"{name} is not a text table. Give it the ending of its real format, or `encoding`.")
    text = re.sub(r"(?m)^```\w*$", "", text.replace("\0", ""))  # fixed-width padding, and a pasted code fence
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))  # WKT cells are long
    separator = source.separator or (declared[1] if declared else _separator(text))
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    return _split(text, name, separator), separator


def known_encoding(encoding: str, name: str) -> str:
    """Return an encoding that a user gave, if text can be read with it."""
    try:
        b"    ".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise InputError(f'{name}: \'{encoding}\' is not an encoding. Try "utf-8" or "cp1252".') from None
    return encoding


def legacy_encoding(raw: bytes, name: str, issues: Issues) -> str:
    """Return Windows-1252 for text that is not UTF-8 but looks Western, and record that; else refuse it."""
    odd = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", raw)
    if odd:
        from charset_normalizer import from_bytes

        best = from_bytes(raw[max(0, odd.start() - 20_000) : odd.start() + 80_000]).best()
        raise InputError(
            f"{name} is not UTF-8, and does not say what it is. Save it as UTF-8, or name its code page, "
            f'perhaps encoding = "{best.encoding if best else "cp1251"}".'
        )
    word = re.search(rb"\w{0,20}[\x80-\xff]+\w{0,20}", raw)
    example = word[0].decode("cp1252") if word else ""
    message = f"Not UTF-8, so read as Windows-1252, as in '{example}'. If that is garbled, set `encoding`."
    issues.add("assumed encoding", name, message)
    return "cp1252"


def _decode(raw: bytes, name: str, encoding: str | None, issues: Issues) -> str:
    found = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    found = found or (encoding and known_encoding(encoding, name))
    if not found and raw[:400].count(0) > len(raw[:400]) / 4:
        found = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        return raw.decode(found or "utf-8")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        if found or not raw[: error.start].isascii() or re.search(rb"\xc3[\x80-\xbf]", raw):
            raise InputError(
                f"{name}, line {line}: the text is not {found or 'UTF-8, though other lines are'}. "
                "Save the file as UTF-8, or give the right `encoding`."
            ) from None
    return raw.decode(legacy_encoding(raw, name, issues))


def _reader(text: str, separator: str, quote: str) -> Any:
    stream = io.StringIO(text)
    return csv.reader(stream, delimiter=separator, quotechar=quote, skipinitialspace=True)


def _separator(text: str) -> str:
    """Choose the separator that splits the most lines, the header among them, into equally many cells."""

    def score(separator: str) -> tuple[float, int]:
        rows = islice(_reader(text[:200_000], separator, '"'), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        # Commas also turn up inside cells, evenly so in numbers and WKT, but then not in the header.
        return count + widths.total() / 2, width

    best = max(_SEPARATORS, key=score)
    if score(best)[0]:
        return best
    last = text[:200_000].strip().split("\n")[:20][-1].split()
    return " " if len(last) > 1 and is_number(last[-1]) and sum(map(is_number, last)) > 1 else ","


def _split(text: str, name: str, separator: str) -> Rows:
    """Split with double quotes, or with single ones if only they make the rows equally long."""
    rows = _rows(text, name, separator, '"')
    around = re.escape(separator)
    if re.search(rf"(?m)(?:^|{around})'[^'\n]*'(?:$|{around})", text):
        wholly = re.match(rf"\s*'[^'\n]*'{around}", text)
        try:
            single = _rows(text, name, separator, "'")
        except InputError:
            return rows
        if wholly or len({len(row) for _, row in single if row}) < len({len(row) for _, row in rows if row}):
            return single
    return rows


def _rows(text: str, name: str, separator: str, quote: str) -> Rows:
    reader = _reader(text, separator, quote)
    rows: Rows = []
    line = 1
    for cells in reader:
        if reader.line_num > line:  # a cell of several lines, or a stray quote that swallows rows
            width = max((len(row) for _, row in rows[-5:]), default=2)
            spanned = separator.join(cells).strip().split("\n")
            is_rows = all(part.count(separator) >= width - 1 for part in spanned if part)
            if is_rows and len(spanned) > 1 and width + len(spanned) > 4:
                raise InputError(
                    f"{name}, line {line}: a quote is not closed on its line. Remove or close it."
                )
        rows.append((line, cells))
        line = reader.line_num + 1
    return rows
