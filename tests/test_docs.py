"""Runs the manual.

A page's blocks run in order in an empty folder. `pycon` blocks are doctests, a `text` block is the output
of the `python` block above it, and a block with a title is a file. `console` blocks show commands with
their output, and `sh` blocks without.
"""

import doctest
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main
from instances import ROOT

from contract_opt.cli.app import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
SETTING_UP = ("pip ", "conda ", "apt ", "jupyter ", "python benchmarks/")


def assert_shown(expected, printed):
    assert doctest.OutputChecker().check_output(expected, printed, LOOSELY), f"It now prints:\n{printed}"


def write_stand_in_for_the_public_polls():
    rng = np.random.default_rng(0)
    race, pollster = np.divmod(np.arange(600), 6)
    size = rng.choice([300, 600, 2000], 600)
    columns = {
        "race_id": race,
        "pollster": pollster % 5,
        "samplesize": size,
        "margin_poll": rng.normal(0, 100 / size**0.5),
    }
    fixed = {
        "year": 2010,
        "type_simple": "Sen-G",
        "cand1_party": "DEM",
        "cand2_party": "REP",
        "polldate": "10/1/2010",
    }
    pd.DataFrame(columns | fixed | {"margin_actual": 0}).to_csv("raw-polls.csv")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, run, capsys):
    write_stand_in_for_the_public_polls()
    names, printed = {}, ""
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert_shown(code, printed)
        elif language == "pycon":
            example, report = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0), []
            assert (
                not doctest.DocTestRunner(optionflags=LOOSELY)
                .run(example, out=report.append, clear_globs=False)
                .failed
            ), "".join(report)
            names = example.globs
        elif language not in ("math", "none"):
            assert language in ("sh", "console")
            steps = code.splitlines() if language == "sh" else re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]
            for step in (step for step in steps if not step.startswith(SETTING_UP)):
                command, _, shown = step.partition("\n")
                program, *arguments = shlex.split(command)
                status, out, messages = run(*arguments)
                assert (program, status) == ("contract-opt", 0), messages
                assert_shown(shown if language == "console" else "...", out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_theory_page_names_real_tests():
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "theory.md").read_text(encoding="utf-8"))
    defined = re.findall(
        r"def (test_\w+)", (ROOT / "tests" / "studies" / "test_paper.py").read_text(encoding="utf-8")
    )
    assert len(named) == 12 and set(named) <= set(defined)


def test_the_command_line_page_names_every_command_and_flag():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for option in command.params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("--")} <= set(re.findall(r"--[a-z-]+", page))
    assert set(commands) <= set(re.findall(r"contract-opt (\w+)", page))
