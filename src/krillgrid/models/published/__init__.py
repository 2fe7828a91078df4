"""This package holds the published models, by name.

Every module here is one paper. It has a tuple ``MODELS``, and may have ``STAGED``, which maps a model's name
to a function from an adult stage to the changes that give that stage.
"""

import importlib
import pkgutil

from krillgrid.errors import InputError, suggest
from krillgrid.models.growth import GrowthLaw
from krillgrid.models.model import Model
from krillgrid.models.published.atkinson2006 import STAGES

# `names` lists these papers first, then the others by alphabet.
_FIRST = ("wiedenmann2008", "tarling2006", "atkinson2006", "richerson2018", "siegel1987", "rosenberg1986")
_FOUND = sorted(module.name for module in pkgutil.iter_modules(__path__))
_PAPERS = [importlib.import_module(f"{__name__}.{name}") for name in dict.fromkeys([*_FIRST, *_FOUND])]
_MODELS: dict[str, Model] = {model.name: model for paper in _PAPERS for model in paper.MODELS}
_STAGED = {name: changes for paper in _PAPERS for name, changes in getattr(paper, "STAGED", {}).items()}


def names() -> list[str]:
    """List the names that ``model=`` takes.

    Returns
    -------
    list of str
        Pass one to `kg.models.get` for the model itself.
    """
    return list(_MODELS)


def get(model: str | Model, *, stage: str | None = None) -> Model:
    """Return a published model.

    Parameters
    ----------
    model
        One of `names`. A `Model` is returned as it is.
    stage
        ``male``, ``immature_female`` or ``mature_female``: use the coefficients by stage, with
        this stage from 35 mm. Without it, ``tarling2006`` has mature females and the others
        have the coefficients for all krill.

    Returns
    -------
    Model

    Examples
    --------
    >>> kg.models.get("atkinson2006", stage="male").name
    'atkinson2006-male'
    """
    if isinstance(model, Model) and stage is None:
        return model
    if isinstance(model, GrowthLaw):
        raise InputError(
            f"{type(model).__name__} is a law, not a model. Give "
            'kg.models.get("wiedenmann2008").derive(growth=law).'
        )
    if isinstance(model, list | tuple | dict):
        raise InputError("This takes one model. To run several, use ds.krill.compare_models(models).")
    if not isinstance(model, str) or model not in _MODELS:
        raise InputError(f"There is no model named {model!r}. {suggest(model, _MODELS)}")
    if stage is None:
        return _MODELS[model]
    if stage not in STAGES:
        raise InputError(f"There is no adult stage {stage!r}. {suggest(stage, STAGES)}")
    if model not in _STAGED:
        raise InputError(f"{model} has no stages. Leave stage out, or choose from: {', '.join(_STAGED)}.")
    return _MODELS[model].derive(name=f"{model}-{stage}", **_STAGED[model](stage))
