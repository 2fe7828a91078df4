"""Notes record what was recognised, converted and assumed, and travel in the attributes."""

from collections.abc import Iterable, Mapping
from typing import Any

from krillgrid.errors import KrillgridWarning, warn

NOTES = "krillgrid_notes"


class Notes:
    """Notes are plain sentences, each kept once, in the order in which they were made."""

    def __init__(self, *attrs: Mapping[Any, Any]) -> None:
        self.lines: list[str] = []
        for earlier in attrs:
            self.extend(str(earlier.get(NOTES, "")).splitlines())

    def add(self, sentence: str) -> None:
        if sentence and sentence not in self.lines:
            self.lines.append(sentence)

    def extend(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            self.add(sentence)

    def warn(self, sentence: str, kind: type[KrillgridWarning] = KrillgridWarning) -> None:
        """Record an assumption, and warn of it the first time."""
        if sentence not in self.lines:
            warn(sentence, kind)
        self.add(sentence)

    @property
    def attrs(self) -> dict[str, str]:
        return {NOTES: "\n".join(self.lines)} if self.lines else {}
