"""Works through the course as a student would, and tests the command that hands it out."""

import inspect
import itertools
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
PAGES = {"README.md", "glossary.md", "reading.md"}
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def prose(path):
    cells = nbformat.read(path, as_version=4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def printed_by(cells, stream="stdout"):
    return "".join(output.text for cell in cells for output in cell.outputs if output.get("name") == stream)


def number_of(lesson):
    return int(lesson.name[:2])


def exercises_of(lesson):
    return [key for key in CHECKS["ANSWERS"] if int(key.split(".")[0]) == number_of(lesson)]


def verdict_on(exercise, answer, capsys):
    CHECKS["check"](exercise, answer)
    return capsys.readouterr().out


def glossary(course):
    """Each term's word in the package, and the lesson that defines it."""
    terms = (course / "glossary.md").read_text(encoding="utf-8").split("## Symbols")[0]
    rows = re.findall(r"^\| (.+?) \| .+? \| (.+?) \| (\d+) \|$", terms, re.MULTILINE)
    return {term: (word, int(lesson)) for term, word, lesson in rows}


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
def test_a_lesson_runs_blank_and_then_each_solution_passes_alone(lesson, course, execute):
    blank, stored = code_cells(course / lesson.name), code_cells(lesson)
    if any("ipopt" in cell.source for cell in stored):
        pytest.importorskip("cyipopt")
    solutions = {cell.id: cell for cell in code_cells(lesson) if "starter" in cell.metadata}
    # Each solution finds the names of a student who has left every other exercise blank.
    remember = nbformat.v4.new_code_cell("_blank = dict(globals())")
    forget = (
        "[globals().pop(name) for name in set(globals()) - {*_blank, '_blank'}]; globals().update(_blank)"
    )
    alone = [(nbformat.v4.new_code_cell(forget), solution) for solution in solutions.values()]
    execute([*blank, remember, *itertools.chain(*alone)])

    worked = [solutions.get(cell.id, cell) for cell in blank]
    starters = [cell for cell in blank if cell.id in solutions]
    assert printed_by(worked) == printed_by(stored)
    assert "Warning" not in printed_by(worked + starters, "stderr")
    assert re.findall(r"Exercise (\S+): not answered", printed_by(starters)) == exercises_of(lesson)
    assert re.findall(r"Exercise (\S+): .* is right", printed_by(worked)) == exercises_of(lesson)


@each_lesson
def test_a_lesson_is_stored_small_and_listed(lesson):
    text = lesson.read_text(encoding="utf-8")
    assert "image/png" in text and len(text) < 64_000
    assert not re.search(r'"iopub\.|"stderr"|model_id|site-packages', text)
    assert f"({lesson.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")


@each_lesson
def test_a_students_copy_is_a_text(lesson, course):
    text = prose(course / lesson.name)
    [minutes] = re.findall(r"\*\*Time:\*\* about (\d+) minutes", text)
    contents_page = (course / "README.md").read_text(encoding="utf-8")
    assert re.search(rf"\({lesson.name}\).* \| {minutes} \|", contents_page)
    assert all(part in text for part in ("**Aims.**", "## Summary", "## Further reading"))
    assert re.findall(r"\*\*Exercise (\d+\.\d+)", text) == exercises_of(lesson)


@each_lesson
def test_a_student_writes_a_model_without_the_package(lesson):
    exercises = re.findall(r"Exercise (\S+) \(write the model\)", prose(lesson))
    solutions = [
        cell.source for cell in code_cells(lesson) if any(f'"{e}"' in cell.source for e in exercises)
    ]
    assert len(solutions) == len(exercises) > 0
    assert not any(re.search(r"\bco\.", source) for source in solutions)


@each_lesson
def test_a_students_copy_defines_each_term_before_a_later_lesson_needs_it(lesson, course):
    text, terms = prose(course / lesson.name), glossary(course)
    in_bold = [words for words in re.findall(r"\*\*(.+?)\*\*", text) if not words.endswith((".", ":"))]
    assert sorted(in_bold) == sorted(term for term, (_, at) in terms.items() if at == number_of(lesson))

    words = re.sub(r"`.*?`", "", text.split("## Further reading")[0])
    later = [term for term, (_, at) in terms.items() if at > number_of(lesson)]
    assert [term for term in later if re.search(rf"\b{term}s?\b", words, re.IGNORECASE)] == []


def test_the_glossary_has_the_fields_names_and_real_names_of_the_package(course):
    terms = glossary(course)
    assert {"principal", "agent", "moral hazard", "adverse selection", "first best", "rent"} <= set(terms)
    real = {*co.__all__, *dir(co.Design), *co.Design.__annotations__}
    for function in (
        co.Problem,
        co.Sensors,
        co.Certificate,
        co.QuadraticContract,
        co.BonusContract,
        co.simulate,
    ):
        real |= set(inspect.signature(function).parameters)
    assert {name for word, _ in terms.values() for name in re.findall(r"`(.*?)`", word)} <= real


@each_lesson
def test_no_decimal_in_a_calculation_is_unexplained(lesson, course):
    decimal = re.compile(r"(?<![\w.])\d+\.\d+")
    explained = set(decimal.findall(prose(course / lesson.name)))
    calculations = [re.split(r"plt\.", cell.source)[0] for cell in code_cells(course / lesson.name)]
    for line in "\n".join(calculations).splitlines():
        if "#" not in line and not re.match(r"\s*(ax\.|a = np.linspace)", line):  # the last two only draw
            assert set(decimal.findall(re.sub(r'".*?"', "", line))) <= explained, line


@each_lesson
def test_what_a_lesson_cites_is_on_the_reading_list(lesson, course):
    cited = re.findall(r"([\w-]+) \((\d{4})\)", prose(course / lesson.name))
    listed = re.findall(r"([\w-]+) \((\d{4})\)", (course / "reading.md").read_text(encoding="utf-8"))
    assert set(cited) <= set(listed)


@pytest.mark.parametrize("solutions", [False, True])
def test_a_copy_links_only_to_its_own_files(solutions, tmp_path):
    written = copy_lessons(tmp_path, solutions)
    texts = [path.read_text(encoding="utf-8") for path in written if path.suffix == ".md"]
    texts += [prose(path) for path in written if path.suffix == ".ipynb"]
    linked = set(re.findall(r"\]\((.*?)\)", "\n".join(texts)))
    assert linked == {path.name for path in written} - {"README.md", "checks.py"}
    assert ("lecturer.md" in linked) == solutions


def test_the_plan_for_two_weeks_sets_every_lesson_and_only_real_exercises():
    page = (FOLDER / "lecturer.md").read_text(encoding="utf-8")
    plan = page.split("## A plan for two weeks")[1].split("For one week")[0]
    assert set(re.findall(r"\d+\.\d+", plan)) <= set(CHECKS["ANSWERS"])
    taught = re.findall(r"^\| \d+ \| (\d+)", plan, re.MULTILINE) + re.findall(r"lesson (\d+)", plan)
    assert sorted(map(int, taught)) == [number_of(lesson) for lesson in LESSONS]


@pytest.mark.parametrize("exercise", sorted(set(CHECKS["ANSWERS"]) - set(CHECKS["PLAYED_OUT"])))
def test_a_check_takes_three_figures_and_refuses_a_near_miss_in_any_entry(exercise, capsys):
    expected, hint, tolerance = CHECKS["ANSWERS"][exercise]
    expected = np.ravel(expected).astype(float)
    assert "is right" in verdict_on(exercise, [float(f"{value:.3g}") for value in expected], capsys)
    tolerances = np.broadcast_to(tolerance, expected.shape)
    for place, value in enumerate(expected):
        missed = expected.copy()
        missed[place] += 2 * tolerances[place] * (value or expected.max())
        verdict = verdict_on(exercise, missed, capsys)
        assert "is wrong" in verdict and hint in verdict


@pytest.mark.parametrize(
    ("gamma", "delta", "verdict"),
    [
        (397, 110, "is right"),  # the sliders' first answer
        (399, 110, "is right"),
        (396.8, 109.4, "is right"),
        (397, 109, "The driver refuses"),
        (396.75, 109.35, "The driver refuses"),
        (400, 110, "The driver refuses"),
        (390, 110, "effort is only 2.99"),
        (-5, 110, "effort is only 0.00"),
        (397, 111, "the budget is 217"),
    ],
)
def test_the_sliders_exercise_is_judged_by_the_driver(gamma, delta, verdict, capsys):
    assert verdict in verdict_on("2.1", [gamma, delta], capsys)


def test_the_sliders_exercise_agrees_with_what_the_sliders_show(capsys):
    problem = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=10), mse=0.025)
    for gamma, delta in itertools.product(range(392, 406), range(108, 113)):
        design = co.evaluate(problem, co.QuadraticContract(gamma, delta))
        as_asked = round(design.effort[0], 2) >= 3 and round(design.budget) <= 210 and not design.opts_out[0]
        assert ("is right" in verdict_on("2.1", [gamma, delta], capsys)) == as_asked


@pytest.mark.parametrize("answer", [3, [0, 3], "three", None, {"large": 3}, [0, [0, 3]], [0, 0, None]])
def test_a_check_says_what_form_it_wants(answer, capsys):
    assert "give a list of 3 numbers" in verdict_on("1.1", answer, capsys)


def test_a_check_says_which_entry_is_wrong(capsys):
    assert "is wrong at number 2." in verdict_on("1.1", [1e-9, 1, np.array([3.0])], capsys)
    assert "is wrong at numbers 1, 3 and 5." in verdict_on("11.2", [1 / 3, 0, 1 / 3, 0, 1 / 3], capsys)


@pytest.mark.parametrize(
    ("exercise", "right", "slip"),
    [
        ("4.2", 1.88, 1.897),  # the true rise, for the prediction
        ("10.1", 15.9, 16),  # no fine for the others' noise
        ("12.1", 35, 36.08),  # in these four, zero effort is taken to be free
        ("12.1", 35.6, 36),
        ("12.3", [108, 0.202], [109.35, 0.2]),
        ("12.5", [1630, 201, -126], [1627, 200.9, -124.5]),
    ],
)
def test_a_check_forgives_rounding_and_luck_but_not_a_small_slip(exercise, right, slip, capsys):
    assert "is right" in verdict_on(exercise, right, capsys)
    assert "is wrong" in verdict_on(exercise, slip, capsys)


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
    names |= {"own_share": 0.81, "others_share": 0.09}
    exec(source.split("\n\n\n")[0], names)
    names["show"](gamma, delta, ax := Figure().subplots())
    _, curve, dot = ax.lines
    assert title in ax.get_title() and ax.axis() == (0, 5.5, -170, 170)
    assert dot.get_ydata()[0] == pytest.approx(curve.get_ydata().max(), abs=0.02)
    assert abs(dot.get_ydata()[0]) < 170


def test_the_outside_judge_says_what_lesson_6_reports():
    pytest.importorskip("pyscipopt")
    [call] = re.findall(r"`(co\.solve\(.*?scip.*?)`", prose(LESSONS[5]))
    birds = co.Problem(co.Sensors("a", "1 / (1 + a**4)", n=10), mse=0.03)
    design = eval(call, {"co": co, "birds": birds})
    assert np.sort(design.effort) == pytest.approx([0] * 5 + [np.sqrt(2)] * 5, abs=1e-3)
    assert [design.budget, design.solver_bound] == pytest.approx([5 * np.sqrt(2)] * 2, rel=1e-4)


@each_lesson
def test_a_students_copy_is_valid_and_gives_nothing_away(lesson, course):
    nbformat.validate(nbformat.read(course / lesson.name, as_version=4))
    assert not re.search("Solution|starter|output_type", (course / lesson.name).read_text(encoding="utf-8"))


def test_solutions_are_the_stored_notebooks(run):
    assert run("lessons", "term/answers", "--solutions")[0] == 0
    notebooks = {lesson.name for lesson in LESSONS}
    assert set(contents("term/answers")) == PAGES | notebooks | {"lecturer.md", "checks.py"}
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
