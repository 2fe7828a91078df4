"""Keeping credentials out of messages and attributes."""

import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from krillgrid.errors import InputError

_SECRET_NAME = r"key|secret|token|pass|credential|sig|auth|connection_string"
_LOGIN = re.compile(r"(?<=://)(?:[^/\s:@]+:(?!\d+/)[^\s@]*|[^/\s:@]+(?=@github))@")
_SIGNED_QUERY = re.compile(rf"([?&][\w-]*(?:{_SECRET_NAME})[\w-]*=)[^&\s'\"]+", re.IGNORECASE)


def redact_addresses(text: str) -> str:
    """Blank the logins and signatures of any address in the text."""
    if "://" not in text:
        return text
    return _SIGNED_QUERY.sub(r"\1***", _LOGIN.sub("***@", text))


def secrets_in(address: str, options: Mapping[str, Any]) -> list[str]:
    """Return the strings that must never be shown, longest first."""
    passwords = [login.rstrip("@").partition(":")[2] for login in _LOGIN.findall(address)]
    return sorted(filter(None, [*passwords, *_secret_values(options)]), key=len, reverse=True)


def _secret_values(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secret_values(value)
        elif isinstance(value, str) and re.search(_SECRET_NAME, str(name), re.IGNORECASE):
            yield value


def _redact(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", "***", text)
    return redact_addresses(text)


@contextmanager
def hidden(secrets: list[str]) -> Iterator[None]:
    """Replace an error that quotes a credential, as servers' answers do, with one that does not."""
    try:
        yield
    except Exception as error:
        report = "".join(traceback.format_exception(error))
        if _redact(report, secrets) == report:
            raise
        kinds = (InputError, FileNotFoundError, PermissionError, OSError, TypeError, ValueError)
        kind = next((kind for kind in kinds if isinstance(error, kind)), OSError)
        clean = kind(_redact(str(error), secrets))
        for note in getattr(error, "__notes__", []):
            clean.add_note(_redact(note, secrets))
        raise clean from None
