"""The public names, arguments and flags as plain data. Run it on a release to record that release.

python tests/public_surface.py > tests/released/VERSION.json
"""

import argparse
import contextlib
import inspect
import json
from unittest import mock

import xarray as xr

import krillgrid as kg
from krillgrid.cli import main


def _arguments(thing):
    """Each argument's kind and, where it is a plain value, its default."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return {}
    plain = (int, float, str, tuple, type(None))
    return {
        p.name: [
            p.kind.name,
            "required"
            if p.default is p.empty
            else repr(p.default)
            if isinstance(p.default, plain)
            else "any",
        ]
        for p in parameters
    }


def _members(prefix, owner):
    for name in dir(owner):
        if not name.startswith("_"):
            yield f"{prefix}.{name}", getattr(owner, name)


def _named():
    for name in kg.__all__:
        thing = getattr(kg, name)
        yield name, thing
        for item in getattr(thing, "__all__", ()):
            member = getattr(thing, item)
            yield f"{name}.{item}", member
            if inspect.isclass(member):
                yield from _members(f"{name}.{item}", member)
    yield from _members("Dataset.krill", xr.Dataset().krill)
    yield from _members("DataArray.krill", xr.DataArray().krill)
    yield from _members("krill.plot", xr.Dataset().krill.plot)
    yield from _members("LengthMassFit", inspect.unwrap(kg.fit_length_mass).__globals__["LengthMassFit"])
    for name in kg.models.names():
        yield f"model {name}", None


def _flags():
    parsers = []
    original = argparse.ArgumentParser.__init__

    def remember(self, *args, **kwargs):
        original(self, *args, **kwargs)
        parsers.append(self)

    with (
        mock.patch.object(argparse.ArgumentParser, "__init__", remember),
        contextlib.redirect_stdout(None),
        contextlib.suppress(SystemExit),
    ):
        main(["--version"])
    return [f"{parser.prog} {flag}" for parser in parsers for flag in parser._option_string_actions]


def surface():
    named = {name: _arguments(thing) if callable(thing) else {} for name, thing in _named()}
    return {**named, **{flag: {} for flag in _flags()}}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface().items()) + "\n}")
