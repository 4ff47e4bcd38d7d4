import ast
import inspect
import subprocess
import sys

import pytest
from instances import ROOT

import contract_opt as co

HEAVY = {"pyomo", "cvxpy", "cyipopt", "pandas", "matplotlib"}


def private_names(path):
    """Those that a module defines, and those that it reads from something other than itself."""
    defined, read = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            defined.add(getattr(node, "id", None) or node.attr)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            read.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            read.update(alias.name for alias in node.names)
    return defined, {name for name in read if name.startswith("_") and not name.startswith("__")}


def test_no_module_reads_anothers_private_names():
    found = {path: private_names(path) for path in (ROOT / "contract_opt").rglob("*.py")}
    assert any(read for _, read in found.values())
    assert {path.name: read - defined for path, (defined, read) in found.items() if read - defined} == {}


@pytest.mark.parametrize(
    "statement",
    [
        "import contract_opt as co; co.solve(co.scenario('mixed'))",
        "from contract_opt.cli.app import app; app(['--help'], standalone_mode=False)",
    ],
)
def test_heavy_libraries_wait_until_needed(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numpy" in loaded and not HEAVY.intersection(loaded)


@pytest.mark.parametrize("name", co.__all__)
def test_every_public_name_is_documented(name):
    """From the source, since a dataclass makes up a docstring when it has none."""
    [definition] = ast.parse(inspect.getsource(inspect.unwrap(getattr(co, name)))).body
    assert ast.get_docstring(definition)
    assert f"`{name}" in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
