"""Imports run one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ALLOWED = {
    "problem": set(),
    "trainer": {"problem", "jax", "optax"},
    "codegen": {"problem"},
    "harness": {"problem", "codegen"},
    "cli": {"problem", "trainer", "codegen", "harness"},
}


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name.split(".")[0] for alias in node.names]
    if isinstance(node, ast.ImportFrom) and node.level != 1:
        return [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
    return []


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_what_it_may(folder):
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in (ROOT / folder).glob("*.py")]
    names = {name for tree in trees for node in ast.walk(tree) for name in imported(node)}
    assert "numpy" in names and names & {*ALLOWED, "jax", "optax", "warmqp"} <= ALLOWED[folder]
