"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
from public_surface import surface
from release_programs import PROGRAMS, numbers

RELEASES = sorted(Path(__file__).parent.glob("released/*.json"))


def positional(arguments):
    return [name for name, (kind, _) in arguments.items() if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_name_argument_flag_or_default_is_lost(release):
    then, now = json.loads(release.read_text(encoding="utf-8")), surface()
    assert not then.keys() - now.keys()
    for name, old in then.items():
        new = now[name]
        assert not old.keys() - new.keys(), name
        assert positional(new)[: len(positional(old))] == positional(old), name
        for argument, (kind, default) in new.items():
            before = old[argument][1] if argument in old else None
            if before is None:
                assert default != "required" or kind.startswith("VAR"), f"{name} newly requires {argument}"
            else:
                assert before in (default, "required"), f"{name} has another default for {argument}"


@pytest.mark.filterwarnings("ignore::krillgrid.KrillgridWarning")
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_the_numbers_of_its_release(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program, release = PROGRAMS[name]
    recorded = Path(__file__).parent / f"released/numbers/{release}.json"
    then, now = json.loads(recorded.read_text(encoding="utf-8"))[name], numbers(program())
    assert then
    for variable, values in then.items():
        assert now[variable] == pytest.approx(values, rel=1e-8, abs=1e-9), variable
