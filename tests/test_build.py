"""The compiled build holds what pyproject.toml lists, and nothing else."""

import tomllib
from importlib.util import find_spec

from tests.commands import ROOT
from tests.effort import IS_COMPILED

FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["ilinkcap"]["compiled"]
LISTED = {f"{folder}/{name}" for folder, names in FOLDERS.items() for name in names.split()}
MODULES = {
    str(path.relative_to(ROOT).with_suffix(""))
    for package in ("dissectors", "ilinkcap")
    for path in (ROOT / package).rglob("[!_]*.py")
}


def test_just_the_listed_modules_are_compiled():
    compiled = {name for name in MODULES if not find_spec(name.replace("/", ".")).origin.endswith(".py")}
    assert compiled == (LISTED if IS_COMPILED else set()) and LISTED < MODULES


def test_just_the_listed_modules_are_written_for_the_compiler():
    assert {name for name in MODULES if "mypy_extensions" in (ROOT / f"{name}.py").read_text()} <= LISTED
