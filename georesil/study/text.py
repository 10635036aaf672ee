"""Reading the text of a study file as editors save it."""

import codecs
import re
from pathlib import Path

from georesil.errors import InputError

# Text pasted from a web page brings no-break spaces and code fences. Quoted text is left as it is.
_PASTED = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0|^```\w*$""", re.MULTILINE)


def read_text(path: Path) -> str:
    """Return a file's text: UTF-8, or UTF-16 with a byte-order mark, with any line ends."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the study file {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _PASTED.sub(lambda found: found[1] or " ", text)
