"""This module shows progress, with one kind of bar that by default appears after three seconds."""

import importlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

_SECONDS_BEFORE_PROGRESS = 3.0


def notify(message: str) -> None:
    """Say why the user is waiting. This is no warning, since nothing is wrong with the result.

    It goes to the logger ``krillgrid`` if that shows INFO or has a level of its own, and otherwise to stderr.
    """
    logger = logging.getLogger("krillgrid")
    if logger.level > logging.INFO or (logger.isEnabledFor(logging.INFO) and logger.hasHandlers()):
        logger.info(message)
    elif sys.stderr is not None:
        importlib.import_module("tqdm").tqdm.write(f"krillgrid: {message}", file=sys.stderr)


def counted(items: Any, what: str, progress: bool | None, total: int | None = None, **more: Any) -> Any:
    """Return a bar that counts `items`, or with None a bar to update by hand."""
    from tqdm import tqdm

    if len(what) > 40:  # A long path would push the bar off its line.
        what = f"{what[:12]}...{what[-25:]}"
    hidden, delay = progress is False or sys.stderr is None, 0 if progress else _SECONDS_BEFORE_PROGRESS
    return tqdm(items, desc=what, total=total, disable=hidden, delay=delay, smoothing=0, **more)


@contextmanager
def progress_bar(
    label: str, total: int, done: int = 0, show: bool | None = None, unit: str = "block"
) -> Iterator[Callable[..., object]]:
    """Show a bar, and yield the function to call after each unit, or with a number of them."""
    with counted(None, label, show, total, initial=done, unit=unit) as bar:
        yield bar.update


def computed(result: xr.Dataset, what: str, progress: bool | None) -> xr.Dataset:
    """Compute a result under a bar, on dask's present scheduler, which may be a cluster."""
    from dask.callbacks import Callback

    if cluster_client() is not None:
        distributed = importlib.import_module("distributed")
        result = result.persist()
        futures = distributed.futures_of([variable.data for variable in result.variables.values()])
        for _ in counted(distributed.as_completed(futures), what, progress, len(futures)):
            pass
        return result.compute()
    # tqdm's own callback warns in a notebook without widgets.
    with counted(None, what, progress) as bar:

        def count(_: object, state: dict[str, Any]) -> None:
            bar.total = len(state["ready"]) + len(state["waiting"])

        with Callback(start_state=count, posttask=lambda *_: bar.update()):  # type: ignore[no-untyped-call]
            return result.compute()


def cluster_client() -> Any:
    """Return the client that dask would compute on, or None."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)  # type: ignore[no-untyped-call]
    return owner if hasattr(owner, "scheduler_info") else None
