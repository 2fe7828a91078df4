"""Running the writes of a save as few tasks, each of which makes its blocks and drops them again.

dask stops fusing tasks at one that also reads something shared, such as the opened file, and it leaves an
alias for each line of tasks that it has fused. Reading, reducing and writing one block is then three tasks.
On a cluster each costs some milliseconds, and on any scheduler blocks wait in memory between them.
"""

# mypy: allow-untyped-calls

from collections import Counter
from typing import Any

import dask.array as da
from dask.core import flatten
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from krillgrid.chunks.dask_internals import as_reading, may_be_fused, with_layer

_MOST_IN_A_BATCH = 4
# With this many batches for each thread, the threads still finish at about the same time.
_BATCHES_PER_THREAD = 8


def batch_size(tasks: int, threads: int) -> int:
    """Return how many short tasks can go together without leaving threads idle."""
    return max(1, min(_MOST_IN_A_BATCH, tasks // (_BATCHES_PER_THREAD * max(threads, 1))))


def in_batches(graph: Any, keys: list[Any], size: int) -> Any:
    """Return a dask array to persist, whose blocks are the results of `size` tasks each, as tuples.

    The tasks are all of one layer of the graph. The array's chunks say how many each batch has.
    """
    layer, name = keys[0][0], f"{keys[0][0]}-batch"
    batches = [keys[first : first + size] for first in range(0, len(keys), size)]
    tasks = {(name, i): Task((name, i), tuple, List(*map(TaskRef, own))) for i, own in enumerate(batches)}
    return _Batches(with_layer(graph, name, tasks, [layer]), name, (tuple(map(len, batches)),), dtype=object)


class _Batches(da.Array):
    """dask calls this array's own optimiser when it is persisted."""

    @staticmethod
    def __dask_optimize__(graph: Any, keys: list[Any], **options: Any) -> Any:
        tasks = da.Array.__dask_optimize__(graph, keys, **options)
        # A user who switches dask's fusing off, or replaces it, gets other kinds of graph.
        if isinstance(tasks, dict) and all(isinstance(t, Task | Alias | DataNode) for t in tasks.values()):
            _fuse(tasks, list(flatten(keys)))
        return tasks


def _fuse(tasks: dict[Any, Any], batches: list[Any]) -> None:
    """Make each batch one task together with what only it needs, unless that could run side by side."""
    readers = Counter(key for task in tasks.values() for key in task.dependencies)
    data = {key for key, task in tasks.items() if isinstance(task, DataNode)}
    private = {key for key, task in tasks.items() if readers[key] == 1 and may_be_fused(task)} - data
    shared_data = {key for key in data if readers[key] > 1}

    def take_line(key: Any) -> Any:
        """Remove a task, its only private input, and so on, and return them as one task."""
        line = [tasks.pop(key)]
        while len(inputs := private & line[-1].dependencies) == 1:
            line.append(tasks.pop(*inputs))
        fused = Task.fuse(*line, key=key)
        # Otherwise the line would go to the few workers that hold the small inputs of its later tasks.
        return as_reading(fused) if len(line) > 1 and line[-1].dependencies <= shared_data else fused

    for key in batches:
        members = [take_line(member) for member in private & tasks[key].dependencies]
        # Members that wait for other tasks stay apart, or the inputs of all would be held at once.
        if len(members) == 1 or all(member.dependencies <= shared_data for member in members):
            tasks[key] = Task.fuse(tasks[key], *members, key=key)
        else:
            tasks.update({member.key: member for member in members})
