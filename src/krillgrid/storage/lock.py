"""One writer at a time, on any file system.

The operating system's locks are absent from object stores and switched off on many clusters. So the
lock is a file that only one process can create, and that its holder keeps changing while it lives.
"""

import hashlib
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from krillgrid.errors import InputError
from krillgrid.files.location import Location

LOCK_SUFFIX = ".krillgrid-lock"

_BEAT_SECONDS = 2.0
_SILENT_SECONDS = 60.0
# Some servers let two requests create one file. After this pause, both writers see the later one.
_SETTLE_SECONDS = 0.25

_log = logging.getLogger(__name__)


@contextmanager
def sole_writer(target: Location) -> Iterator[Callable[[], None]]:
    """Keep other writers from `target`. Yields a function that raises if one has taken it over."""
    target.make_parent()
    parent = target.path.rpartition("/")[0]
    has_room_beside = os.access(parent or "/", os.W_OK) if target.is_local else bool(parent)
    is_beside = has_room_beside or not target.fs.isdir(target.path)
    with _held(target.beside(LOCK_SUFFIX) if is_beside else target / LOCK_SUFFIX, target) as confirm:
        yield confirm


@contextmanager
def _held(file: Location, target: Location) -> Iterator[Callable[[], None]]:
    """Create a lock file, and keep changing it until the block ends."""
    holder = {"token": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid()}
    if not _create(file, json.dumps(holder).encode()):
        _remove_if_abandoned(file, target)
        if not _create(file, json.dumps(holder).encode()):
            raise _busy(target)

    def is_ours() -> bool:
        return bool(_holder(file.read()).get("token") == holder["token"])

    def confirm() -> None:
        if not is_ours():
            raise _busy(target)

    def beat() -> None:
        while not released.wait(_BEAT_SECONDS):
            with suppress(Exception):  # The next beat may get through.
                if is_ours():
                    file.write(json.dumps({**holder, "beat": time.time()}).encode())

    released, heart = threading.Event(), threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield confirm
    finally:
        released.set()
        heart.join()
        with suppress(OSError):  # A lock that is left behind falls silent.
            if is_ours():
                file.remove_file()


def _create(file: Location, content: bytes) -> bool:
    """Create a file unless it exists, and tell whether this call did."""
    if file.is_local:
        try:
            handle = os.open(file.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            return False
        try:
            with os.fdopen(handle, "wb") as opened:
                opened.write(content)
        except OSError:
            file.remove_file()
            raise
        return True
    if file.read() is None:
        try:
            file.fs.pipe_file(file.path, content, mode="create")
        except OSError:
            if file.read() is None:  # The server has no conditional writes.
                file.write(content)
        time.sleep(_SETTLE_SECONDS)
    return file.read() == content


def _remove_if_abandoned(file: Location, target: Location) -> None:
    """Remove a lock whose holder has ended or has stopped changing it, and refuse otherwise."""
    seen = file.read()
    if seen is None:
        raise _busy(target)
    if not _has_ended(_holder(seen)):
        _log.info("%s is locked. Waiting up to %.0f s for a sign of its writer.", target, _SILENT_SECONDS)
        deadline = time.monotonic() + _SILENT_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_BEAT_SECONDS / 8)
            if file.read() != seen:
                raise _busy(target)
    # Of several that find one lock abandoned, only one may remove it.
    with _held(file.beside("-" + hashlib.sha256(seen).hexdigest()[:8]), target):
        if file.read() == seen:
            file.remove_file()


def _holder(content: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(content or b"{}"))
    except (TypeError, ValueError):
        return {}


def _has_ended(holder: dict[str, Any]) -> bool:
    """Tell whether a lock's holder was a process on this machine that has ended."""
    import psutil

    if holder.get("machine") != _machine():
        return False
    try:
        return bool(psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _machine() -> str:
    """Return a mark of this space of process ids. Containers can share a name and not their ids."""
    marks: list[object] = [socket.gethostname()]
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        marks += [boot.read(), os.stat("/proc/self/ns/pid").st_ino]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _busy(target: Location) -> InputError:
    return InputError(
        f"Another save is writing {target}, so this one was not written. "
        "Wait for it to end, or choose another target."
    )
