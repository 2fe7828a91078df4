"""Read named lists from R's .rds files. The file is parsed, and nothing in it is evaluated."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from krillgrid.errors import InputError, import_extra

_DATA = {"LGL", "INT", "REAL", "STR", "VEC", "ALTREP"}


def read_list(path: Path) -> dict[str, Any]:
    """Read vectors as lists, a vector of one as its value, and tables as dictionaries. Skip functions."""
    rdata = import_extra("rdata", "stock")
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of R's classes, which are not wanted here.
            parsed = rdata.parser.parse_data(content, extension=".rds")
            if parsed.object.info.type.name == "VEC":
                empty = rdata.parser.RObjectType.NILVALUE
                for element in parsed.object.value:
                    if element.info.type.name not in _DATA:
                        element.info.type, element.value, element.attributes = empty, None, None
            named = _plain(rdata.conversion.convert(parsed, constructor_dict={}))
    except Exception as error:  # The parser has no error of its own.
        raise InputError(
            f"{path} cannot be read as an .rds file ({error!r:.80}). Write it with saveRDS."
        ) from error
    if not isinstance(named, dict):
        raise InputError(f"{path} holds no named list. Give a Setup_pars or Rec_pars file.")
    return named


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items() if item is not None}
    if getattr(value, "ndim", 0) == 2 and hasattr(value, "coords"):  # A matrix with named columns.
        return {
            str(name): column.tolist()
            for name, column in zip(value[value.dims[1]].values, value.values.T, strict=True)
        }
    if hasattr(value, "shape"):
        items = np.ma.ravel(getattr(value, "values", value)).tolist()
        return items[0] if len(items) == 1 else items
    return value
