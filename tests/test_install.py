"""The declared dependencies, against the manual and the wheels of cyipopt-wheels 1.7.0.dev0."""

import tomllib

import pytest
from instances import ROOT
from packaging.requirements import Requirement

NAMES = ("platform_python_implementation", "python_version", "sys_platform", "platform_machine")


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [Requirement(line) for line in project["dependencies"]]


def test_the_way_round_lists_every_other_dependency():
    others = " ".join(each.name for each in requirements() if each.name != "cyipopt-wheels")
    assert f"pip install --upgrade {others}\n" in (ROOT / "docs" / "install.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("system", "has_wheel"),
    [
        (("CPython", "3.11", "linux", "x86_64"), True),
        (("CPython", "3.13", "linux", "aarch64"), True),
        (("CPython", "3.12", "darwin", "arm64"), True),
        (("CPython", "3.12", "win32", "AMD64"), True),
        (("CPython", "3.14", "linux", "x86_64"), False),
        (("PyPy", "3.11", "linux", "x86_64"), False),
        (("CPython", "3.12", "linux", "x86"), False),
        (("CPython", "3.12", "linux", ""), False),
        (("CPython", "3.12", "darwin", "x86_64"), False),
        (("CPython", "3.12", "win32", "ARM64"), False),
    ],
)
def test_ipopt_is_required_only_where_it_has_a_wheel(system, has_wheel):
    [wheels] = [each for each in requirements() if each.name == "cyipopt-wheels"]
    assert wheels.marker.evaluate(dict(zip(NAMES, system, strict=True))) == has_wheel
