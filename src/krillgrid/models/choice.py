"""These functions read several models, in any of the forms that ``models=`` takes."""

from collections.abc import Iterable, Mapping

from krillgrid.errors import InputError
from krillgrid.models.model import Model
from krillgrid.models.published import get

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]


def with_labels(models: Models) -> list[tuple[str, Model]]:
    """Return each model with its label, which is its key in a dict and otherwise its name."""
    if isinstance(models, Mapping):
        pairs = [(str(label), get(each)) for label, each in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        pairs = [(each.name, each) for each in map(get, models if several else [models])]  # type: ignore[arg-type,list-item]
    if not pairs:
        raise InputError("models= is empty. Name one or more.")
    return pairs


def by_label(models: Models | None, model: str | Model | None, default: str) -> dict[str, Model]:
    """Return by label the models of ``models=``, or else the one of ``model=``, or else the default."""
    if models is not None and model is not None:
        raise InputError("Give models or model=, not both.")
    pairs = with_labels((model or default) if models is None else models)
    if len(dict(pairs)) < len(pairs):
        raise InputError(
            f"The models are named {[label for label, _ in pairs]}; list each once, under distinct names, "
            "or give a dict of them by label."
        )
    return dict(pairs)
