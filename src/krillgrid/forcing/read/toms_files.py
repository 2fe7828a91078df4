"""This module finds TOMS grids in folders, patterns and archives."""

import gzip
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from krillgrid.errors import InputError, MissingDataWarning, warn
from krillgrid.files.patterns import matching_paths
from krillgrid.forcing.read.toms_grid import Header, ends_as_grid, looks_like_grid, read_grid, read_header

Sources = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_ARCHIVES = (".tar", ".tar.xz", ".txz", ".tar.gz", ".tgz", ".tar.bz2", ".zip", ".gz")
_DAMAGED = (EOFError, tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error)
_PEEK = 1024


@dataclass(frozen=True)
class GridFile:
    path: Path
    member: str | None  # The name inside an archive.
    header: Header

    @property
    def name(self) -> str:
        return _name(self.path, self.member)


def find_grids(sources: Sources) -> list[GridFile]:
    """Find every grid, read its header and check its end."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    grids, skipped = [], []
    for path, is_named in dict(pair for source in listed for pair in _expand(source)).items():
        members = unpack(path) if path.name.lower().endswith(_ARCHIVES) else None
        for member, (head, tail) in _ends(path, members).items():
            name = _name(path, member)
            is_text = PurePosixPath(member or path.name).suffix.lower() == ".txt"
            if (is_named and member is None) or (looks_like_grid(head) and (head.strip() or is_text)):
                header = read_header(head, name)
                if not ends_as_grid(tail, header):
                    read_grid(members[member] if members and member else path.read_bytes(), name)
                grids.append(GridFile(path, member, header))
            elif is_text and "readme" not in PurePosixPath(member or path.name).name.lower():
                skipped.append(name)
    if not grids:
        raise InputError(
            f"There are no TOMS grids in {', '.join(map(str, listed)) or 'an empty list'}. "
            "Give text files that start with 'Month:', their folder, or an archive of them."
        )
    if skipped:
        warn(
            f"Left out {len(skipped)} text file(s) without a TOMS header, such as {skipped[0]}.",
            MissingDataWarning,
        )
    return grids


def unpack(path: Path) -> dict[str, bytes]:
    """Return the files of an archive, read into memory: nothing is extracted to disk."""
    name = path.name.lower()
    try:
        if name.endswith(".zip"):
            with zipfile.ZipFile(path) as folder:
                return {entry.filename: folder.read(entry) for entry in folder.infolist()}
        if name.endswith(".gz") and not name.endswith(".tar.gz"):
            return {path.stem: gzip.decompress(path.read_bytes())}
        with tarfile.open(path) as tape:
            files = ((entry.name, tape.extractfile(entry)) for entry in tape if entry.isfile())
            return {member: file.read() for member, file in files if file}
    except _DAMAGED as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Fetch it again.") from error


def _expand(source: str | os.PathLike[str]) -> Iterator[tuple[Path, bool]]:
    """Return the files that a source stands for, and whether the user named each one."""
    path = Path(source).expanduser().absolute()
    if path.is_file():
        yield path, True
        return
    matches = matching_paths(path)
    if not matches:
        raise InputError(f"Nothing matches {source}. Give a folder, a pattern, files or an archive.")
    for match in matches:
        for file in sorted(match.rglob("*")) if match.is_dir() else [match]:
            if file.is_file() and not file.name.startswith("."):
                yield file, False


def _ends(path: Path, members: dict[str, bytes] | None) -> dict[str | None, tuple[bytes, bytes]]:
    """Return the first and last bytes of a file, or of each member of an archive."""
    if members is not None:
        visible = (name for name in members if not PurePosixPath(name).name.startswith("."))
        return {name: (members[name][:_PEEK], members[name][-_PEEK:]) for name in visible}
    with path.open("rb") as file:
        head = file.read(_PEEK)
        file.seek(max(0, path.stat().st_size - _PEEK))
        return {None: (head, file.read())}


def _name(path: Path, member: str | None) -> str:
    return f"{member} in {path}" if member else str(path)
