from types import SimpleNamespace

import psutil
import pytest

from krillgrid.chunks.memory import free_memory


def test_free_memory_is_within_the_limit_on_the_address_space(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0, vms=7000))
    monkeypatch.setattr(resource, "getrlimit", {resource.RLIMIT_AS: (9000, resource.RLIM_INFINITY)}.get)
    assert free_memory() == 2000
