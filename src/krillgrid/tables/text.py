"""Decode a file's bytes, in the encoding that the file marks."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from krillgrid.errors import InputError, warn

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in UTF-8, or in UTF-16 or UTF-32 as Windows' editors and PowerShell save it."""
    content = path.read_bytes()
    try:
        return tomllib.loads(content.decode(_marked(content) or _unmarked_utf16(content) or "utf-8"))
    except UnicodeError:
        raise InputError(f"{path} is not TOML in UTF-8 or UTF-16. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not TOML: {error}") from None


def _marked(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark names, if there is one."""
    return next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by its many zero bytes."""
    start = content[:1000]
    if start.count(0) <= len(start) / 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def decode(name: str, content: bytes, encoding: str | None) -> str:
    """Return the text of a table, and warn if its code page seems to have been guessed wrongly."""
    known = _marked(content) or encoding or _unmarked_utf16(content)
    candidates = [known] if known else ["utf-8", "cp1252"]
    for codec in candidates:
        try:
            text = content.decode(codec).rstrip("\0\x1a")
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"encoding={codec!r} is not known. Try 'utf-8', 'cp1252' or 'cp1251'.") from None
        if "\0" not in text:
            # Western words hold an accent or two. A run of them is another script, or damaged UTF-8.
            if codec != candidates[0] and (odd := re.search("[^\0-\x7f]{3,}|Ã[^\0-\x7f]", text)):
                warn(f"{name} is read as cp1252, which gives {odd[0]!r}. Name its code page with encoding=.")
            return text
    raise InputError(
        f"{name} is not an .xlsx workbook, nor text in {' or '.join(candidates)}. "
        "Save it as CSV in UTF-8, or name its code page with encoding=."
    )
