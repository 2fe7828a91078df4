"""The API reference: docs/api.md says which names are public, and each gets a page from its docstring."""

import functools
import inspect
import re
import textwrap
from pathlib import Path

import krillgrid as kg
from krillgrid.accessor import KrillAccessor, Plots
from krillgrid.cohort.plan.options import Options
from krillgrid.fitting.haul_fit import HaulFit
from krillgrid.survey.length_mass import LengthMassFit

INDEX = Path(__file__).parent.parent / "docs/api.md"
# What stands before a name in docs/api.md. The classes are those of results, which nobody imports.
OWNERS = {
    "kg": kg,
    "ds.krill": KrillAccessor,
    "result.krill.plot": Plots,
    "HaulFit": HaulFit,
    "LengthMassFit": LengthMassFit,
}
SHARED = "shared-keywords"
_LONGEST_DEFAULT = 40


def groups() -> dict[str, list[str]]:
    """The names in the first column of the tables of docs/api.md, by their heading."""
    _, *parts = re.split(r"^## (.*)\n", INDEX.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {
        heading: re.findall("`(.*?)`", " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)))
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def listed() -> dict[str, object]:
    return {name: _named(name) for names in groups().values() for name in names}


def _named(name: str) -> object:
    owner = next(owner for owner in OWNERS if f"{name}.".startswith(f"{owner}."))
    return functools.reduce(getattr, name.removeprefix(owner).split(".")[1:], OWNERS[owner])


def arguments(name: str, thing: object) -> list[inspect.Parameter]:
    """What the caller passes: not `self` or the accessor's data, and the shared keywords as one."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    parameters = list(inspect.signature(inspect.unwrap(thing)).parameters.values())
    return parameters[".krill." in name or [p.name for p in parameters[:1]] == ["self"] :]


def _signature(name: str, thing: object) -> str:
    def brief(default: object) -> object:
        if isinstance(default, float):
            return float(f"{default:.5g}")
        return ... if len(repr(default)) > _LONGEST_DEFAULT else default

    shown = [p.replace(annotation=p.empty, default=brief(p.default)) for p in arguments(name, thing)]
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")


def _rst(docstring: str) -> str:
    from sphinx.ext.napoleon import Config, NumpyDocstring

    config = Config(napoleon_use_param=False, napoleon_use_rtype=False, napoleon_use_ivar=True)
    return str(NumpyDocstring(docstring, config))


def _with_options(docstring: str) -> str:
    """One line under Parameters, where `help` lists every shared keyword."""
    before, returns, after = docstring.partition("\nReturns\n-")
    heading = "" if "\nParameters\n-" in before else "\nParameters\n----------\n"
    entry = f"**options\n    The :doc:`keywords that all cohort methods share <{SHARED}>`.\n"
    return before + heading + ("" if "\n**options\n" in before else entry) + returns + after


def page(name: str, thing: object) -> str:
    """One name's page, in reStructuredText."""
    own = inspect.unwrap(thing)
    docstring = inspect.getdoc(own) or ""
    if inspect.getdoc(thing) != docstring:
        docstring = _with_options(docstring)
    if isinstance(thing, property):
        head = f"py:data:: {name}"
    else:
        head = f"py:{'class' if inspect.isclass(thing) else 'function'}:: {name}{_signature(name, thing)}"
    return f"{name}\n{'=' * len(name)}\n\n.. {head}\n\n{textwrap.indent(_rst(docstring), '   ')}\n"


def shared_page() -> str:
    summary, _, listing = inspect.cleandoc(Options.__doc__ or "").partition("\n\n")
    return f"Shared keywords\n===============\n\n{summary}\n\n{listing}\n"


def write(folder: Path) -> list[str]:
    """Write the pages, and give the names of those that the menu starts from."""
    pages, menu = {SHARED: shared_page()}, [SHARED]
    for heading, names in groups().items():
        entries = ""
        for name in names:
            # Names such as fit and Fit would be one file where the file system ignores case.
            stem = name + "-class" * inspect.isclass(thing := _named(name))
            pages[stem] = page(name, thing)
            entries += f"   {name.rpartition('.')[2]} <{stem}>\n"
        menu.append(re.sub(r"\W+", "-", heading.lower()))
        pages[menu[-1]] = f"{heading}\n{'=' * len(heading)}\n\n.. toctree::\n   :maxdepth: 1\n\n{entries}"
    folder.mkdir(parents=True)
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")
    return menu
