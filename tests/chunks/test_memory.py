from types import SimpleNamespace

import psutil
import pytest

from krillgrid.chunks import allocator
from krillgrid.chunks.memory import free_memory


def test_free_memory_is_within_the_limit_on_the_address_space(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0, vms=7000))
    monkeypatch.setattr(resource, "getrlimit", {resource.RLIMIT_AS: (9000, resource.RLIM_INFINITY)}.get)
    assert free_memory() == 2000


@pytest.mark.parametrize(("threshold", "calls"), [("65536", 2), ("0", 0), (None, 0)])
def test_only_the_allocator_setting_of_dask_is_replaced(monkeypatch, threshold, calls):
    made = []
    settings = {"MALLOC_TRIM_THRESHOLD_": threshold} if threshold else {}
    library = SimpleNamespace(mallopt=lambda *arguments: made.append(arguments))
    monkeypatch.setattr(allocator, "os", SimpleNamespace(environ=settings))
    monkeypatch.setattr(allocator, "ctypes", SimpleNamespace(CDLL=lambda _: library))
    monkeypatch.setattr(allocator.platform, "libc_ver", lambda: ("glibc", "2.36"))
    allocator.reuse_freed_memory.__wrapped__()
    assert len(made) == calls
