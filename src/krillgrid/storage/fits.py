"""``open_fit`` opens a fit that ``save`` wrote."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from krillgrid import models
from krillgrid.errors import InputError
from krillgrid.fitting.fit_dataset import RECORD, from_dataset
from krillgrid.fitting.haul_fit import HaulFit
from krillgrid.models import Law, Model
from krillgrid.storage.opening import open_result

if TYPE_CHECKING:
    from zarr.abc.store import Store


def open_fit(
    source: "str | os.PathLike[str] | Store",
    *,
    model: str | Model | Law | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> HaulFit:
    """Open a result of `fit_to_hauls` that `save` wrote, with its model, draws and scores.

    A file holds numbers and names only, and nothing in it is run.

    Parameters
    ----------
    source, storage_options
        As in `open_result`.
    model
        Needed only if the fit was of a `Law` of your own: that law, or a model that has it. It supplies the
        code, and every value comes from the file.

    Returns
    -------
    HaulFit
        In memory.
    """
    given = model if model is None or isinstance(model, Law) else models.get(model)
    with open_result(source, chunks=None, storage_options=storage_options) as stored:
        if RECORD not in stored.attrs:
            raise InputError("This is a saved result, and not a fit. Open it with kg.open_result.")
        stored.load()
    try:
        return from_dataset(stored, given)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(
            f"The record of this fit cannot be read ({error!r:.120}). It was changed after it was saved, or "
            "needs a newer krillgrid. kg.open_result still gives its scores and draws."
        ) from None
