import ast
import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property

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
    assert f"   {name}\n" in (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")


def public_objects():
    """The public names, and the methods and properties that the package gives its classes."""
    for name in co.__all__:
        yield name, (found := getattr(co, name))
        for member in dir(found) if inspect.isclass(found) else []:
            value = getattr(found, member, None)
            is_ours = inspect.isroutine(value) and str(getattr(value, "__module__", "")).startswith(
                co.__name__
            )
            if not member.startswith("_") and (is_ours or isinstance(value, property | cached_property)):
                yield f"{name}.{member}", value


PUBLIC = dict(public_objects())
WITH_EXAMPLES = [name for name, found in PUBLIC.items() if ">>>" in (found.__doc__ or "")]
SECTION = re.compile(r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w+\n-+$|\Z)", re.DOTALL | re.MULTILINE)
ENTRY = re.compile(r"^([*\w]+(?:, [*\w]+)*)(?: : .*)?\n +\S", re.MULTILINE)


def described(found):
    """The names that have a description under Parameters or Attributes."""
    entries = ENTRY.findall("\n".join(SECTION.findall(inspect.getdoc(found))))
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def parameters(found):
    """`mistaken` only catches misspelt keywords."""
    if not callable(found) or (inspect.isclass(found) and not inspect.isfunction(found.__init__)):
        return set()
    names = inspect.signature(found).parameters
    return {name for name in names if name not in ("self", "mistaken") and not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_just_the_parameters(name):
    assert PUBLIC[name].__doc__
    assert described(PUBLIC[name]) == parameters(PUBLIC[name])


def test_the_main_names_have_examples():
    assert {"Sensors", "Problem", "solve", "fit_noise", "simulate", "settle", "save"} <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_docstrings_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"co": co}, name, None, 0)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    assert not runner.run(example, out=report.append).failed, "".join(report)
