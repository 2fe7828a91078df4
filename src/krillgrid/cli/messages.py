"""Rewording the library's messages, which offer keywords as cures, to offer a command's options."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from krillgrid.errors import InputError

_DAY_ORDER = {r"\bday_first=True": "--day-first", r"\bday_first=False": "--no-day-first"}


def option(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


class Rewording:
    """A function that turns `keywords` in a message into options.

    `others` maps patterns to the options that are not spelled as their keywords are.
    """

    def __init__(self, keywords: Iterable[str], others: Mapping[str, str]) -> None:
        # The second group is there when a value follows.
        self._keywords = re.compile(rf"(?<![\w'/-])({'|'.join(keywords)})=(?:True|(?=(['\d\[-])?))")
        self._others = {**others, **_DAY_ORDER}

    def __call__(self, message: object) -> str:
        text = str(message)
        for pattern, replacement in self._others.items():
            text = re.sub(pattern, replacement, text)
        return self._keywords.sub(lambda match: option(match[1]) + (" " if match[2] else ""), text)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Reword the errors and warnings that are raised in this block."""
        show = warnings.showwarning
        warnings.showwarning = lambda message, *details: show(self(message), *details)
        try:
            yield
        except InputError as error:
            raise InputError(self(error)) from error
        finally:
            warnings.showwarning = show
