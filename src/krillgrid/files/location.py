"""A file or folder on any fsspec file system, with the few operations that storage needs."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from krillgrid.errors import InputError, import_extra
from krillgrid.files import credentials

Result = TypeVar("Result")

SCRATCH_SUFFIX = ".krillgrid-tmp"
# In a store, the file that says that it is being written.
UNFINISHED = "krillgrid-unfinished.json"
# In the folder of each array that save wrote, the file that counts its shards. Zarr readers ignore it.
RECEIPT = "krillgrid.json"

# These show an object whole or not at all, and have neither folders nor a cheap rename.
_OBJECT_STORES = {"s3", "gs", "gcs", "abfs", "az", "oss", "memory"}
_CHANGE_MARKS = ("mtime", "created", "LastModified", "Last-Modified", "ETag", "etag", "Content-MD5", "Digest")


@dataclass(frozen=True, repr=False, eq=False)
class Location:
    """A path on a file system, with the address and options by which it was given."""

    fs: Any
    path: str
    address: str
    options: Mapping[str, Any]

    @classmethod
    def parse(cls, address: str | os.PathLike[str], options: Mapping[str, Any] | None) -> "Location":
        """Return the location of a path or an fsspec address."""
        import fsspec

        if not isinstance(address, str | os.PathLike):
            raise InputError(f"Give a path or an address such as 'run.zarr', not a {type(address).__name__}.")
        text, options = os.fspath(address), dict(options or {})
        if not text:
            raise InputError("The path is empty. Give one such as 'run.zarr'.")
        if "://" not in text or text.startswith("file://"):
            # Absolute, because a cluster's workers have other working folders.
            path = os.path.realpath(os.path.expanduser(text.removeprefix("file://")))
            return cls(fsspec.filesystem("file"), path.replace(os.sep, "/"), text.rstrip("/"), {})
        if text.startswith("s3://"):
            import_extra("s3fs", "cloud")
        if text.startswith(("http://", "https://")):
            import_extra("aiohttp", "catalog")
            from krillgrid.files.web import patient_client

            options.setdefault("get_client", patient_client)
        with credentials.hidden(credentials.secrets_in(text, options)):
            fs, path = fsspec.core.url_to_fs(text, **options)
        return cls(fs, path.rstrip("/"), text.rstrip("/"), options)

    @classmethod
    def on(cls, fs: Any, path: str) -> "Location":
        """Return the location of a path on a file system that is already open."""
        place = cls(fs, path.rstrip("/"), fs.unstrip_protocol(path).rstrip("/"), fs.storage_options)
        return cls.parse(path, None) if place.is_local else place

    def __repr__(self) -> str:
        return credentials.redact_addresses(self.address)

    def __truediv__(self, name: str) -> "Location":
        return replace(self, path=f"{self.path}/{name}", address=f"{self.address}/{name}")

    def beside(self, suffix: str) -> "Location":
        """Return the location whose name is this one with a suffix."""
        return replace(self, path=self.path + suffix, address=self.address + suffix)

    def credentials_hidden(self) -> AbstractContextManager[None]:
        return credentials.hidden(credentials.secrets_in(self.address, self.options))

    def _speaks(self, protocols: set[str]) -> bool:
        own = self.fs.protocol
        return not protocols.isdisjoint([own] if isinstance(own, str) else own)

    @property
    def suffix(self) -> str:
        name = self.address if self.is_local else self.address.partition("?")[0]
        return os.path.splitext(name)[1].lower()

    @property
    def is_local(self) -> bool:
        return self._speaks({"file"})

    @property
    def is_web(self) -> bool:
        return self._speaks({"http", "https"})

    @property
    def is_object_store(self) -> bool:
        return self._speaks(_OBJECT_STORES)

    @property
    def asks_size_first(self) -> bool:
        """Whether reading a whole file takes two requests, and reading from its start only one."""
        return self._speaks({"s3"})

    def _info(self) -> dict[str, Any]:
        self.fs.invalidate_cache()
        try:
            return dict(self.fs.info(self.path))
        except (FileNotFoundError, NotADirectoryError) as error:
            if isinstance(error.__cause__, ConnectionError):  # fsspec calls every HTTP failure "not found".
                raise error.__cause__ from None
            return {}

    def is_file(self) -> bool:
        return self._info().get("type") == "file"

    def marks(self, names: Sequence[str] | None = None) -> list[str] | None:
        """Return the name, size and date or tag of this file, or of each (named) file in this folder.

        Return None if the file system gives nothing that would show a change.
        """
        try:
            if names is not None:
                found = dict(zip(names, concurrently(lambda name: (self / name)._info(), names), strict=True))
            elif (info := self._info()).get("type") == "directory":
                found = self.fs.find(self.path, detail=True)
            else:
                found = {"": info}
        except (PermissionError, NotImplementedError):
            return None
        marks = {name: [info.get(mark) for mark in _CHANGE_MARKS] for name, info in found.items() if info}
        if not marks or not all(any(mark is not None for mark in own) for own in marks.values()):
            return None
        address = credentials.redact_addresses(self.path)  # A signature is new each time.
        return [address, *sorted(f"{name} {found[name].get('size')} {own}" for name, own in marks.items())]

    def first_bytes(self) -> bytes:
        """Read enough of a file to tell its format."""
        return bytes(self.fs.cat_file(self.path, start=0, end=8)[:8])

    def children(self) -> list[str]:
        """Return the names directly inside this folder, or none if it is absent."""
        self.fs.invalidate_cache()
        try:
            paths = [path.rstrip("/") for path in self.fs.ls(self.path, detail=False)]
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path.rpartition("/")[2] for path in paths if path != self.path)

    def files(self) -> dict[str, int]:
        """Return the size of every file below this folder, by relative path."""
        self.fs.invalidate_cache()
        found = self.fs.find(self.path, detail=True)
        prefix = f"{self.path}/"
        return {
            path.removeprefix(prefix): info["size"]
            for path, info in found.items()
            if path.startswith(prefix) and not path.endswith("/")
        }

    def read(self, start: int | None = None) -> bytes | None:
        """Return the content from ``start``, or None if there is no such file."""
        try:
            return bytes(self.fs.cat_file(self.path, start=start or (0 if self.asks_size_first else None)))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if self.asks_size_first and error.errno == errno.EINVAL:  # An empty object has no start.
                return bytes(self.fs.cat_file(self.path, start=start))
            raise

    def read_ranges(self, ranges: Sequence[tuple[str, int, int]]) -> Iterator[bytes | memoryview]:
        """Yield the bytes from a start until a stop of each named file here. Each lasts until the next."""
        names, starts, stops = zip(*ranges, strict=True)
        paths = [f"{self.path}/{name}" for name in names]
        if self.is_local:
            # One buffer serves all, since fresh memory costs more than the reading.
            buffer = memoryview(bytearray(max(stop - start for _, start, stop in ranges)))
            for path, start, stop in zip(paths, starts, stops, strict=True):
                with open(path, "rb") as file:
                    file.seek(start)
                    yield buffer[: file.readinto(buffer[: stop - start])]
            return
        for content in self.fs.cat_ranges(paths, list(starts), list(stops)):
            if isinstance(content, BaseException):
                raise content
            yield content

    def require_room(self, size: int, purpose: str) -> None:
        """Refuse work that needs more bytes than this folder has free, if it is on a disk."""
        if self.is_local and size > (free := shutil.disk_usage(self.path).free):
            raise InputError(
                f"{purpose} needs {size / 1e9:,.2f} GB in {self}, where {free / 1e9:,.2f} GB are free. Make "
                "room, use another disk, or open less of the forcing. Temporary files go where dask's "
                "setting 'temporary-directory' says."
            )

    def write(self, content: bytes | memoryview) -> None:
        """Write the file whole or not at all."""
        content = content if self.is_local else bytes(content)
        if self.is_object_store:
            self.fs.pipe_file(self.path, content)
            return
        self.make_parent()
        scratch = self.beside(f".{uuid.uuid4().hex[:8]}{SCRATCH_SUFFIX}")
        try:
            self.fs.pipe_file(scratch.path, content)
            scratch.rename(self)
        except BaseException:
            scratch.remove_file()
            raise

    def make_parent(self) -> None:
        if not self.is_object_store:
            self.fs.makedirs(self.path.rpartition("/")[0] or "/", exist_ok=True)

    def rename(self, other: "Location") -> None:
        if self.is_local:
            os.replace(self.path, other.path)
        else:
            self.fs.mv(self.path, other.path)

    def remove_file(self) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm_file(self.path)

    def remove_tree(self) -> None:
        self.fs.invalidate_cache()
        with suppress(FileNotFoundError):
            if self.is_local:
                self.fs.rm(self.path, recursive=True)
            else:
                # fsspec's rm reads [, * and ? as patterns, which could match a neighbour.
                paths = [(self / name).path for name in self.files()]
                if any(mark in path for path in paths for mark in "[*?"):
                    for path in paths:
                        self.fs.rm_file(path)
                else:
                    self.fs.rm(self.path, recursive=True)


def read_range(path: str, start: int, stop: int) -> bytes:
    with open(path, "rb", buffering=0) as file:
        file.seek(start)
        return file.read(stop - start)


def concurrently(function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Call a function on each item in threads, so that requests to a server do not wait on each other."""
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(function, items))


def together(*functions: Callable[[], Any]) -> list[Any]:
    """Call several functions `concurrently`, and return their results."""
    return concurrently(lambda function: function(), functions)
