"""Temporary folders that do not outlast their process for long, even if it is killed."""

import glob
import hashlib
import os
import shutil
import socket
import sys
import tempfile
import threading
import weakref
from contextlib import suppress

# A folder's owner keeps this file in it open and locked. The system lets go of both when a process dies.
_OWNER = "owner"
_creating = threading.RLock()
_shared: "weakref.WeakValueDictionary[tuple[int, str], TemporaryFolder]" = weakref.WeakValueDictionary()


class TemporaryFolder:
    """A folder that is removed when its ``with`` block or this object ends.

    Making one also removes those that killed processes on this machine have left.
    """

    def __init__(self) -> None:
        parent = _parent()
        os.makedirs(parent, exist_ok=True)
        # Locks may not reach from one machine to another, so each machine clears only its own folders.
        prefix = f"krillgrid-scratch-{hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]}-"
        with _creating:
            for folder in glob.glob(os.path.join(glob.escape(parent), f"{prefix}*")):
                _remove_if_abandoned(folder)
            self.path = tempfile.mkdtemp(prefix=prefix, dir=parent)
            handle = os.open(os.path.join(self.path, _OWNER), os.O_WRONLY | os.O_CREAT)
        # An empty file marks a folder that is not locked yet, or cannot be. Others leave such a one alone.
        with suppress(OSError):
            _lock(handle)
            os.write(handle, b"locked")
        self._remove = weakref.finalize(self, _remove, self.path, handle)

    def __enter__(self) -> str:
        return self.path

    def __exit__(self, *error: object) -> None:
        self._remove()


def shared_folder() -> TemporaryFolder:
    """Return one folder for many small users in this process, which lasts while any of them holds it."""
    key = os.getpid(), _parent()
    with _creating:
        return _shared.get(key) or _shared.setdefault(key, TemporaryFolder())


def _parent() -> str:
    """Return the folder that dask's settings name for temporary files, or else the system's."""
    import dask

    return str(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def _lock(handle: int) -> None:
    """Lock an open file, or raise OSError if another holds it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_if_abandoned(folder: str) -> None:
    with suppress(OSError):
        with open(os.path.join(folder, _OWNER), "rb+") as file:
            if not os.fstat(file.fileno()).st_size:
                return
            _lock(file.fileno())
        shutil.rmtree(folder, ignore_errors=True)


def _remove(folder: str, handle: int) -> None:
    os.close(handle)
    shutil.rmtree(folder, ignore_errors=True)
