"""If one of these fails, dask has changed what chunks/dask_internals.py leans on. Mend that module."""

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from dask.task_spec import DataNode, Task, TaskRef

from krillgrid.chunks import dask_internals

VALUES = np.arange(6.0).reshape(2, 3)


def test_dask_takes_a_layer_of_ours_and_keeps_its_tag():
    source, unused = da.from_array(VALUES, -1), da.ones(3)
    tasks = {("ours", 0, 0): Task(("ours", 0, 0), np.negative, TaskRef((source.name, 0, 0)))}
    graph = dask_internals.graph_of(source, unused)
    graph = dask_internals.with_layer(graph, "ours", tasks, [source.name], tag="a tag")
    graph = dask_internals.leading_to(graph, "ours")
    assert {key[0] for key in dict(graph)} == {"ours", source.name}
    later = da.Array(graph, "ours", source.chunks, dtype=float) + 1
    assert dask_internals.tags_in(dask_internals.graph_of(later)) == ["a tag"]
    np.testing.assert_array_equal(later, 1 - VALUES)


def test_dask_keeps_sources_in_layers_that_need_no_other():
    source = da.from_array(VALUES, -1)
    [layer] = dask_internals.first_layers((source + 1).sum())
    np.testing.assert_array_equal(layer[source.name, 0, 0], VALUES)


def test_dask_keeps_values_from_memory_as_they_are():
    wrapped = da.from_array(VALUES, (1, 2))
    np.testing.assert_array_equal(dask_internals.wrapped_values(wrapped), VALUES)
    assert dask_internals.wrapped_values(wrapped + 1) is None


def test_dask_names_the_tasks_that_store_a_block():
    keys = []
    with Callback(posttask=lambda key, *_: keys.append(key)):
        da.store(da.from_array(VALUES, (1, 3)) + 1, np.empty((2, 3)), scheduler="synchronous")
    assert sum(map(dask_internals.is_store_task, keys)) == 2


def test_a_cluster_spreads_tasks_that_read_and_keeps_others_near_their_input():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}

    def workers_used(name, mark):
        tasks = {(name, n): mark(Task((name, n), _worker_name, TaskRef("small"))) for n in range(3)}
        return set(client.get({"small": DataNode("small", 1), **tasks}, list(tasks)))

    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        distributed.Client(host="127.0.0.1", protocol="tcp://", **options) as client,
    ):
        assert len(workers_used("plain", lambda task: task)) == 1
        assert len(workers_used("reading", dask_internals.as_reading)) == 2


def _worker_name(_):
    from distributed import get_worker

    return get_worker().name


def test_the_barrier_of_a_shuffle_may_not_be_fused():
    pytest.importorskip("distributed")
    tasks = dict(da.ones((4, 4), chunks=(1, 4)).rechunk((4, 1), method="p2p").dask)
    [barrier] = [key for key, task in tasks.items() if not dask_internals.may_be_fused(task)]
    assert "barrier" in barrier
