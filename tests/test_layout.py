"""Imports run one way, with no circles, and every folder is installed and says what it is for."""

import ast
import tomllib
from graphlib import TopologicalSorter

import pytest
from places import ROOT

ALLOWED = {
    "problem": set(),
    "files": {"problem"},
    "solver": {"problem"},
    "model": {"problem", "solver"},
    "trainer": {"problem", "solver", "model", "jax", "optax"},
    "codegen": {"problem", "solver", "model"},
    "harness": {"problem", "solver", "model", "codegen"},
    "search": {"problem", "solver", "model", "trainer", "codegen", "harness"},
    "cli": {"problem", "files", "solver", "model", "codegen", "harness", "search"},
}
MODULES = {
    file.relative_to(ROOT).with_suffix("").parts: file
    for folder in ALLOWED
    for file in (ROOT / folder).rglob("*.py")
}


def imported(module):
    """All that a module imports, in functions and for types too, as paths from the project's root."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = (*module[: -node.level or 0], *(node.module.split(".") if node.module else ()))
            yield from (source, *((*source, alias.name) for alias in node.names))


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_what_it_may(folder):
    names = {path[0] for module in MODULES if module[0] == folder for path in imported(module) if path}
    assert "problem" in names and names & {*ALLOWED, "jax", "optax", "warmqp"} <= {folder, *ALLOWED[folder]}


def test_there_are_no_circles():
    graph = {module: {path for path in imported(module) if path in MODULES} for module in MODULES}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index(("problem", "qp")) < order.index(("solver", "dense", "form"))


def test_no_form_imports_another():
    forms = {module[1] for module in MODULES if module[0] == "solver" and len(module) > 2}
    for module in MODULES:
        if own := forms & set(module):
            assert all(forms & set(path) <= own for path in imported(module) if path in MODULES), module


def test_every_folder_is_installed_and_says_what_it_is_for():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    for folder in {module[:-1] for module in MODULES}:
        assert ".".join(("warmqp", *folder)) in packages
        assert ast.get_docstring(ast.parse(MODULES[(*folder, "__init__")].read_text()))
