"""Works through the course as a student would, and tests the command that hands it out."""

import os
import re
import runpy
import tomllib
from pathlib import Path

import nbformat
import numpy as np
import pytest
from instances import ROOT
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from matplotlib.figure import Figure
from nbclient import NotebookClient

import contract_opt as co
from contract_opt.files.lessons import copy_lessons

FOLDER = ROOT / "docs" / "lessons"
LESSONS = sorted(FOLDER.glob("*.ipynb"))
CHECKS = runpy.run_path(str(FOLDER / "checks.py"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def printed_by(cells):
    return "".join(output.text for cell in cells for output in cell.outputs if output.output_type == "stream")


def exercises_of(lesson):
    return [key for key in CHECKS["ANSWERS"] if int(key.split(".")[0]) == int(lesson.name[:2])]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    copy_lessons(folder)
    return folder


@pytest.fixture(scope="module")
def execute(course):
    """Runs cells with no names defined. The lessons share a kernel, since imports take most of their time."""
    kernel = AsyncKernelManager()
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    run_sync(kernel.start_kernel)(cwd=str(course), env=environment)

    def execute(cells):
        notebook = nbformat.v4.new_notebook()
        notebook.cells = [nbformat.v4.new_code_cell("%reset -f"), *cells]
        client = NotebookClient(notebook, km=kernel, timeout=120)
        try:
            client.execute()
        finally:
            client.kc.stop_channels()

    yield execute
    run_sync(kernel.shutdown_kernel)(now=True)


@each_lesson
def test_a_lesson_runs_blank_and_then_its_solutions_pass(lesson, course, execute):
    blank, stored = code_cells(course / lesson.name), code_cells(lesson)
    if any("ipopt" in cell.source for cell in stored):
        pytest.importorskip("cyipopt")
    solutions = [cell for cell in code_cells(lesson) if "starter" in cell.metadata]
    execute(blank + solutions)
    body, starters = blank[: -len(solutions)], blank[-len(solutions) :]
    assert printed_by(body + solutions) == printed_by(stored)
    assert re.findall(r"Exercise (\S+): not answered", printed_by(starters)) == exercises_of(lesson)
    assert re.findall(r"Exercise (\S+): .* is right", printed_by(solutions)) == exercises_of(lesson)


@each_lesson
def test_a_lesson_is_stored_small_and_listed(lesson):
    text = lesson.read_text(encoding="utf-8")
    assert "image/png" in text and len(text) < 50_000
    assert not re.search(r'"iopub\.|"stderr"|model_id|site-packages', text)
    assert f"({lesson.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("exercise", CHECKS["ANSWERS"])
def test_a_check_takes_three_figures_and_refuses_a_near_miss(exercise, capsys):
    expected, hint = CHECKS["ANSWERS"][exercise]
    CHECKS["check"](exercise, [float(f"{value:.3g}") for value in np.ravel(expected)])
    assert "is right" in capsys.readouterr().out
    CHECKS["check"](exercise, 1.01 * np.array(expected))
    assert f"is wrong. {hint}" in capsys.readouterr().out


@pytest.mark.parametrize("answer", [3, [0, 3], "three", None, {"large": 3}, [0, [0, 3]]])
def test_a_check_says_what_form_it_wants(answer, capsys):
    CHECKS["check"]("1.1", answer)
    assert "give a list of 3 numbers" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("gamma", "delta", "title"),
    [
        (0, 0, "refuses\neffort 0.00, budget 0"),
        (0, 160, "accepts\neffort 0.00, budget 1600"),
        (600, 0, "refuses"),
        (397, 109, "refuses\neffort 3.00"),
        (397, 110, "accepts\neffort 3.00, budget 207"),
    ],
)
def test_the_slider_keeps_its_axes_and_its_peak_in_view(gamma, delta, title):
    [source] = [cell.source for cell in code_cells(LESSONS[1]) if cell.source.startswith("def show")]
    names = {"co": co, "np": np, "problem": co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=10), mse=0.025)}
    exec(source.split("\n\n\n")[0], names)
    names["show"](gamma, delta, ax := Figure().subplots())
    _, curve, dot = ax.lines
    assert title in ax.get_title() and ax.axis() == (0, 5.5, -170, 170)
    assert dot.get_ydata()[0] == pytest.approx(curve.get_ydata().max(), abs=0.02)
    assert abs(dot.get_ydata()[0]) < 170


@each_lesson
def test_a_students_copy_is_valid_and_gives_nothing_away(lesson, course):
    nbformat.validate(nbformat.read(course / lesson.name, as_version=4))
    assert not re.search("Solution|starter|output_type", (course / lesson.name).read_text(encoding="utf-8"))


def test_solutions_are_the_stored_notebooks(run):
    assert run("lessons", "term/answers", "--solutions")[0] == 0
    assert set(contents("term/answers")) == {"README.md", "checks.py", *(lesson.name for lesson in LESSONS)}
    for lesson in LESSONS:
        assert Path("term/answers", lesson.name).read_text("utf-8") == lesson.read_text("utf-8")


def test_a_second_copy_restores_what_is_missing(run):
    run("lessons", "course")
    whole = contents("course")
    Path("course", LESSONS[0].name).unlink()
    status, _, messages = run("lessons", "course")
    assert (status, contents("course")) == (0, whole) and "Wrote 1 " in messages


def test_a_students_work_stops_the_whole_copy(run):
    Path("course").mkdir()
    Path("course", LESSONS[-1].name).write_bytes(b"mine \xff")
    status, _, messages = run("lessons", "course")
    assert (status, contents("course")) == (2, {LESSONS[-1].name: b"mine \xff"})
    assert LESSONS[-1].name in messages


@pytest.mark.parametrize("folder", ["notes", "notes/course"])
def test_a_file_is_not_a_folder(folder, run):
    Path("notes").write_text("mine")
    assert (run("lessons", folder)[0], contents(".")) == (2, {"notes": b"mine"})


def test_a_full_disk_leaves_nothing_behind(run, monkeypatch):
    write_text = Path.write_text

    def fill_up(path, text, **options):
        write_text(path, text, **options)
        if path.suffix == ".py":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_up)
    status, _, messages = run("lessons", "term/course")
    assert (status, contents(".")) == (2, {}) and "No space" in messages


def test_the_wheel_takes_the_lessons():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["hatch"]["build"]
    assert build["targets"]["wheel"]["force-include"]["docs/lessons"] == "contract_opt/lessons"
