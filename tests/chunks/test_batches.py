"""Batches change how many tasks there are, and nothing that is computed."""

import random
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from krillgrid.chunks.batches import batch_size, in_batches

CALLS = Counter()


def step(name, *inputs):
    CALLS[name] += 1
    return f"{name}({','.join(inputs)})"


def batches_of(needs, size, data=()):
    """Return batches of the tasks whose names begin with w. `needs` gives the inputs of each task."""
    key = {name: ("write", name) if name[0] == "w" else name for name in (*needs, *data)}
    tasks = {name: DataNode(name, name) for name in data}
    for name, inputs in needs.items():
        tasks[key[name]] = Task(key[name], step, name, *(TaskRef(key[each]) for each in inputs))
    graph = HighLevelGraph.from_collections("write", tasks)
    return in_batches(graph, [key[name] for name in needs if name[0] == "w"], size)


def run(batches):
    """Return the results in their order, and the tasks that the scheduler was given."""
    given = {}

    def scheduler(graph, keys, **options):
        given.update(graph.__dask_graph__())
        return dask.get(dict(given), keys)

    CALLS.clear()
    kept = batches.persist(scheduler=scheduler).dask
    results = [kept[key] for key in batches.__dask_keys__()]
    assert [len(batch) for batch in results] == list(batches.chunks[0])
    return [result for batch in results for result in batch], given


def lines(count):
    needs = {}
    for n in range(count):
        needs |= {f"read{n}": ["file"], f"mean{n}": [f"read{n}", "mask"], f"w{n}": [f"mean{n}", "mask"]}
    return needs


@pytest.mark.parametrize("seed", range(60))
def test_any_graph_gives_what_plain_calls_give_and_runs_each_task_once(seed):
    rng, data = random.Random(seed), ["a", "b", "c"]
    needs = {}
    for n in range(30):
        pool = data if rng.random() < 0.4 else [*data, *list(needs)[-4:]]
        needs[f"t{n}"] = rng.sample(pool, rng.choice([0, 1, 1, 1, 2, 3]))
    writes = {f"w{n}": [rng.choice(list(needs)), *rng.sample(data, rng.randrange(2))] for n in range(9)}
    needs |= writes

    def plainly(name):
        return name if name in data else step(name, *map(plainly, needs[name]))

    CALLS.clear()
    expected, used = list(map(plainly, writes)), set(CALLS)
    assert run(batches_of(needs, rng.randint(1, 4), data))[0] == expected
    assert dict.fromkeys(used, 1) == CALLS


@pytest.mark.parametrize(("size", "count"), [(1, 8), (3, 3), (4, 2)])
def test_a_batch_with_all_that_only_it_needs_is_one_task(size, count):
    batches = batches_of(lines(8), size, ["file", "mask"])
    given = run(batches)[1]
    assert set(given) == {"file", "mask", *batches.__dask_keys__()}
    assert len(given) == 2 + count


def test_a_line_that_begins_with_reading_may_go_to_any_worker():
    needs = lines(3) | {"mask": ["file"], "w9": ["mask", "own"]}
    batches = batches_of(needs, 1, ["file", "own"])
    given = run(batches)[1]
    assert [given[key].data_producer for key in batches.__dask_keys__()] == [True, True, True, False]


def test_the_parts_of_a_sum_are_still_computed_side_by_side():
    parts = {f"read{n}": ["file"] for n in range(5)}
    assert set(parts) <= set(run(batches_of(parts | {"w0": list(parts)}, 1, ["file"]))[1])


def test_writes_that_wait_for_other_tasks_are_not_joined():
    needs = {"left": ["file"], "right": ["file"], "w0": ["left"], "w1": ["right"], "w2": ["left", "right"]}
    given = run(batches_of(needs, 3, ["file"]))[1]
    assert {("write", "w0"), ("write", "w1"), ("write", "w2")} <= set(given)


def test_a_user_can_switch_fusing_off():
    with dask.config.set({"optimization.fuse.active": False}):
        results, given = run(batches_of(lines(2), 2, ["file", "mask"]))
    assert "read0" in given
    assert results == [f"w{n}(mean{n}(read{n}(file),mask),mask)" for n in range(2)]


def test_an_optimiser_of_the_user_is_followed():
    row = da.arange(3, chunks=1) + 1
    with dask.config.set(array_optimize=lambda graph, keys: {k: (np.zeros, 1) for k in dict(graph)}):
        kept = in_batches(row.dask, row.__dask_keys__(), 1).persist(scheduler="synchronous")
    assert np.concatenate(list(kept.dask.values())).tolist() == [0, 0, 0]


@pytest.mark.parametrize(("tasks", "threads", "size"), [(5, 2, 1), (40, 2, 2), (10**5, 2, 4), (900, 100, 1)])
def test_batches_leave_no_thread_idle(tasks, threads, size):
    assert batch_size(tasks, threads) == size


def test_a_cluster_may_have_no_workers_yet():
    assert batch_size(3, 0) == 1
