"""Load a setup from a preset, a mapping with our names or Grym's, or a file."""

import dataclasses
import datetime
import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.checks import checked_number
from krillgrid.errors import InputError, suggest, warn
from krillgrid.stock.parameters import FIELDS, Setup, Window
from krillgrid.stock.rds import read_list
from krillgrid.tables.text import read_toml

SetupSource = str | os.PathLike[str] | Setup | Mapping[Any, Any]

_BASE_CASE = Setup(
    name="48.1-2021",
    note="CCAMLR's base case for Subarea 48.1 (WG-EMM-2021, Table 1), "
    "whose own recruitment is a test case, not advice.",
    last_age=7,
    l_inf=60,
    k=0.48,
    # 21 October and 12 February, counted from 1 as the base case counts them.
    growth_start=21 / 365,
    growth_end=135 / 365,
    mass_a=2.236e-6,
    mass_b=3.314,
    maturity_l50=(32, 37),
    maturity_width=6,
    selectivity_l50=(30, 35),
    selectivity_width=11,
    spawning=(75, 137),
    monitoring=(92, 106),
    fishing=((0, 364),),
    recruit_mean=0.557,
    recruit_sd=0.126,
    surveys=17,
    recruit_class=2,
    survey_log_sd=0.361,
)
_CASE_OF_2022 = _BASE_CASE.derive(
    name="48.1-2022",
    note="A reconstruction of the case behind WG-FSA-2022's harvest rate of 0.0338 for Subarea 48.1. "
    "Its inputs have not been checked against the report.",
    recruit_mean=0.5047,
    recruit_sd=0.2406,
    surveys=12,
    maturity_l50=(37.6, 44.3),
    maturity_width=8.8,
    mass_a=4e-6,
    mass_b=3.203,
)
_PRESETS = {setup.name: setup for setup in (_BASE_CASE, _CASE_OF_2022)}

_GRYM_NUMBERS = {
    "nsteps": "steps",
    "Linf": "l_inf",
    "K": "k",
    "t0": "t0",
    "f0": "growth_start",
    "f1": "growth_end",
    "a": "mass_a",
    "b": "mass_b",
    "matrange": "maturity_width",
    "selrange": "selectivity_width",
    "R.mean": "recruit_mean",
    "R.sd": "recruit_sd",
    "R.nsurveys": "surveys",
    "R.class": "recruit_class",
    "B0logsd": "survey_log_sd",
    "Iterations": "runs",
}
_GRYM_LIMITS = {"mat50": "maturity_l50", "sel50": "selectivity_l50"}
_GRYM_WINDOWS = {"spawnI": "spawning", "monitorI": "monitoring", "fishingI": "fishing"}
_GRYM_OTHERS = ("Ages", "Reference", "R.var", "Area", "Scenario", "Date", "rec_file", "proj_file")
_GRYM_ENDS = [stem + end for stem in _GRYM_LIMITS for end in ("Min", "Max")]
_NAMES = list(
    dict.fromkeys([*FIELDS, "based_on", *_GRYM_NUMBERS, *_GRYM_ENDS, *_GRYM_WINDOWS, *_GRYM_OTHERS])
)
_KEYWORDS = {"Fmax": "max_f", "max_f": "max_f", "years": "years", "distribution": "distribution"}
_IN_GRYM = {ours: theirs for theirs, ours in (_GRYM_NUMBERS | _GRYM_WINDOWS).items()}
_IN_GRYM |= {ours: f"{stem}Min, {stem}Max" for stem, ours in _GRYM_LIMITS.items()} | {"last_age": "Ages"}


def presets() -> dict[str, str]:
    """List the setups that come with krillgrid.

    Returns
    -------
    dict
        Each name, with a note on what it is.
    """
    return {name: setup.note for name, setup in _PRESETS.items()}


def load_setup(source: SetupSource, *, recruitment: xr.Dataset | None = None, **changes: Any) -> Setup:
    """Load a stock's setup from a preset, a mapping, a file or an earlier result.

    Parameters
    ----------
    source
        A name from `presets`; a `Setup`; a result of `project`; one of Grym's ``Setup_pars`` .rds files;
        or a mapping or TOML file. These last have the names of `Setup`, or Grym's, whose windows count
        from 1 and list every point or read ``"76:138"``. With the key ``based_on``, a preset's name,
        they need hold only what differs from it.
    recruitment
        A result of `recruit_proportion`, or some of its surveys. Their mean, standard deviation and number
        replace the setup's.
    **changes
        Inputs to replace, by the names of `Setup`.

    Returns
    -------
    Setup

    Examples
    --------
    >>> kg.stock.load_setup({"based_on": "48.1-2021", "spawnI": "62:121", "R.mean": 0.5}).spawning
    (61, 120)
    """
    setup = _resolved(source)
    if recruitment is not None:
        setup = setup.derive(**_from_surveys(recruitment, setup))
    return setup.derive(**changes)


def _from_surveys(recruitment: xr.Dataset, setup: Setup) -> dict[str, Any]:
    """Return the changes to a setup that a result of `recruit_proportion` makes."""
    if not isinstance(recruitment, xr.Dataset) or "proportion" not in recruitment:
        raise InputError("recruitment holds no 'proportion'. Give the whole result of recruit_proportion.")
    values = recruitment["proportion"].values.ravel()
    values = values[~np.isnan(values)]
    if values.size < 2:
        raise InputError(
            f"A standard deviation needs two surveys or more, and recruitment has {values.size}."
        )
    origin = f"Recruitment is from {values.size} surveys"
    if {"max_length", "weights"} <= set(recruitment.attrs):
        origin += f" (recruits up to {recruitment.attrs['max_length']:g} mm; {recruitment.attrs['weights']})"
    return {
        "recruit_mean": float(values.mean()),
        "recruit_sd": float(values.std(ddof=1)),
        "surveys": values.size,
        "note": f"{setup.note} {origin}.".strip(),
    }


def _resolved(source: SetupSource) -> Setup:
    """Return the setup that any kind of source stands for."""
    if isinstance(source, Setup):
        return source
    if isinstance(source, xr.Dataset):
        if "setup_parameters" not in source.attrs:
            raise InputError("This dataset holds no setup. Give a result of kg.stock.project.")
        return Setup(**json.loads(source.attrs["setup_parameters"]))
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The setup is {source!r:.60}; give a preset's name, a Setup, a mapping or a file.")
    if source in _PRESETS:
        return _PRESETS[str(source)]
    path = Path(source).expanduser()
    if path.suffix.lower() not in (".toml", ".rds"):
        raise InputError(
            f"{str(source)!r} is no preset, and no .toml or .rds file. {suggest(source, _PRESETS)}"
        )
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the setup's path.")
    if path.suffix.lower() == ".toml":
        return _from_mapping(read_toml(path), path.stem)
    content = read_list(path)
    setup = _from_mapping({name: value for name, value in content.items() if name in _NAMES}, path.stem)
    if unknown := [name for name in content if name not in _NAMES]:
        warn(f"{path} also holds {', '.join(unknown)}, which a setup does not use. See project's keywords.")
    return setup


def _from_mapping(mapping: Mapping[Any, Any], name: str | None = None) -> Setup:
    given = dict(mapping)
    if isinstance(given.get("R"), Mapping):  # TOML reads R.mean as a key of the table R.
        given |= {f"R.{key}": value for key, value in given.pop("R").items()}
    for key in given:
        if key in _KEYWORDS:
            raise InputError(f"{key} is no part of a setup. Pass {_KEYWORDS[key]}= to the projection.")
        if key not in _NAMES:
            raise InputError(
                f"A setup has no {key!r}. {suggest(key, _NAMES).partition('Choose')[0]}See kg.stock.Setup."
            )
    base = _resolved(given["based_on"]) if "based_on" in given else None
    values = _from_grym(given, base)
    for key in [key for key in given if key in FIELDS and key not in _GRYM_NUMBERS]:
        if key in values and key != "name":
            raise InputError(f"The setup gives {key} twice, once by Grym's name. Keep one.")
        values[key] = given[key]
    if name:
        values.setdefault("name", name)
    if base:
        return base.derive(**values)
    required = [field.name for field in dataclasses.fields(Setup) if field.default is dataclasses.MISSING]
    if any(key in given for key in _GRYM_NUMBERS if key != "t0"):
        required += ["t0", "growth_start", "growth_end"]  # Grym has no defaults for these.
    if absent := [f"{key} ({_IN_GRYM[key]})" for key in required if key not in values]:
        raise InputError(
            f"The setup lacks {', '.join(absent)}; Grym's names are in brackets. "
            "Add them, or take the rest from a preset with based_on = '48.1-2021'."
        )
    return Setup(**values)


def _from_grym(given: Mapping[str, Any], base: Setup | None) -> dict[str, Any]:
    """Translate the keys that have Grym's names, whose windows count from 1."""
    values: dict[str, Any] = {
        ours: _number(theirs, given[theirs]) for theirs, ours in _GRYM_NUMBERS.items() if theirs in given
    }
    if "R.var" in given:
        sd = math.sqrt(checked_number("R.var", _number("R.var", given["R.var"]), above=0))
        if not math.isclose(values.setdefault("recruit_sd", sd), sd, rel_tol=0.01):
            raise InputError(f"R.sd is {values['recruit_sd']:g}, but the root of R.var is {sd:g}. Keep one.")
    for stem, ours in _GRYM_LIMITS.items():
        keys = (f"{stem}Min", f"{stem}Max")
        if any(key in given for key in keys):
            ends = zip(keys, getattr(base, ours, (None, None)), strict=True)
            values[ours] = tuple(_number(key, given.get(key, default)) for key, default in ends)
    for theirs, ours in _GRYM_WINDOWS.items():
        if theirs in given:
            spans = _spans(theirs, given[theirs], least=1, several=ours == "fishing")
            windows = tuple((first - 1, last - 1) for first, last in spans)
            values[ours] = windows if ours == "fishing" else windows[0]
    if "Ages" in given:
        values["first_age"], values["last_age"] = _spans("Ages", given["Ages"], least=0, several=False)[0]
    if "Reference" in given:
        values["reference"] = _month_and_day(given["Reference"])
    if label := " ".join(str(given[key]) for key in ("Area", "Scenario") if key in given):
        values["name"] = label
    return values


def _number(name: str, value: Any) -> float:
    """Read one number. R keeps whole numbers as floats, and a table of names and values keeps text."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise InputError(f"{name} is {value!r}; give one number.") from None
    number = checked_number(name, value)
    return int(number) if number.is_integer() else number


def _spans(name: str, given: Any, *, least: int, several: bool) -> list[Window]:
    """Return the unbroken stretches in R's ``"76:138"``, or in a list of every value."""
    points: list[float] = []
    for item in given if np.iterable(given) and not isinstance(given, str) else [given]:
        ends = re.fullmatch(r" *(\d{1,6}) *: *(\d{1,6}) *", item) if isinstance(item, str) else None
        points += range(int(ends[1]), int(ends[2]) + 1) if ends else [_number(name, item)]
    listed = np.unique(points)
    stretches = np.split(listed, np.flatnonzero(np.diff(listed) > 1) + 1)
    # Two values far apart are much more likely the ends of a window than two single points.
    broken = len(stretches) > 1 and (not several or len(listed) == 2)
    if not points or broken or (listed % 1).any() or listed[0] < least:
        raise InputError(
            f"{name} is {given!r:.60}. List every whole value, counted from {least} and without a break, "
            "or write 'first:last'."
        )
    return [(int(stretch[0]), int(stretch[-1])) for stretch in stretches]


def _month_and_day(given: object) -> str:
    if isinstance(given, datetime.date):
        return f"{given:%m-%d}"
    match = re.fullmatch(r"\d{4}[/-](\d\d?)[/-](\d\d?)|(\d\d-\d\d)", str(given))
    if not match:
        raise InputError(f"Reference is {given!r}; give the year first, as in '2021/10/01'.")
    return match[3] or f"{int(match[1]):02}-{int(match[2]):02}"
