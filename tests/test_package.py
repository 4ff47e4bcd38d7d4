import ast
import subprocess
import sys

import pytest
from instances import ROOT

import contract_opt as co

LAYERS = ["errors", "arrays", "tables", "curves", "sensors", "game", "solvers", "design", "studies", "field"]
LAYERS += ["files", "cli"]
HEAVY = {"pyomo", "cvxpy", "cyipopt", "pandas", "matplotlib"}


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [
        node.module
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("contract_opt.")
    ]


@pytest.mark.parametrize("layer", LAYERS[2:])
def test_a_folder_imports_only_from_those_above(layer):
    used = {
        name.split(".")[1] for path in (ROOT / "contract_opt" / layer).rglob("*.py") for name in imports(path)
    }
    assert used and used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_certificate_reaches_no_solver():
    seen, waiting = set(), ["contract_opt.design.certificate"]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += imports(ROOT / f"{name.replace('.', '/')}.py")
    assert len(seen) > 10 and not [name for name in seen if ".solvers" in name]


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


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in co.__all__ if not getattr(co, name).__doc__ or f"`{name}" not in manual] == []
