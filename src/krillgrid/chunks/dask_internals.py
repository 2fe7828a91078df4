"""All that leans on the inner structure of dask's graphs, or on the names of its tasks.

tests/chunks/test_dask_internals.py fails if a new dask changes one of these. This module imports dask,
which is slow, so import it late.
"""

# mypy: allow-untyped-calls

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task
from numpy.typing import NDArray


class _TaggedLayer(MaterializedLayer):
    def __init__(self, tasks: dict[Any, Any], tag: object) -> None:
        super().__init__(tasks)
        self.tag = tag


def graph_of(*arrays: Any) -> Any:
    """Return the one graph that computes all of some dask arrays."""
    return HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))


def with_layer(graph: Any, name: str, tasks: dict[Any, Any], needs: Iterable[str], tag: object = None) -> Any:
    """Return the graph with a layer added or replaced, whose tasks read the layers in `needs`."""
    layers = {**graph.layers, name: _TaggedLayer(tasks, tag)}
    return HighLevelGraph(layers, {**graph.dependencies, name: set(needs)})


def tags_in(graph: Any) -> list[Any]:
    """Return the tags that `with_layer` has left in a graph."""
    return [layer.tag for layer in graph.layers.values() if isinstance(layer, _TaggedLayer) and layer.tag]


def leading_to(graph: Any, name: str) -> Any:
    """Return the graph without the layers that the named one does not need."""
    return graph.cull_layers([name])


def first_layers(array: Any) -> list[Mapping[Any, Any]]:
    """Return the layers of a dask array that need no other, which are those that hold its sources."""
    graph = array.__dask_graph__()
    return [layer for name, layer in graph.layers.items() if not graph.dependencies[name]]


def wrapped_values(array: Any) -> NDArray[Any] | None:
    """Return the values of a dask array that only wraps values in memory, or None if it has tasks."""
    graph = dict(array.__dask_graph__())
    if not all(isinstance(block, np.ndarray) for block in graph.values()):
        return None
    blocks = np.empty(array.numblocks, object)
    for index in np.ndindex(blocks.shape):
        blocks[index] = graph[(array.name, *index)]
    return np.asarray(np.block(blocks.tolist()))


def may_be_fused(task: Any) -> bool:
    """Tell whether a task can run inside another. The barrier of a cluster's shuffle cannot."""
    return not task.block_fusion


def as_reading(task: Any) -> Any:
    """Mark a task as one that reads data, which a cluster gives to any worker, wherever its inputs lie."""
    return Task(task.key, task.func, *task.args, _data_producer=True, **task.kwargs)


def is_store_task(key: object) -> bool:
    """Tell whether a task is one in which ``dask.array.store`` writes a block."""
    return isinstance(key, tuple) and str(key[0]).startswith("store-map")
