"""Designs and tables as text, in a terminal of 80 columns."""

import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import stations

import contract_opt as co
from contract_opt.design.labels import printable, shortened
from contract_opt.design.terminal import wrapped

NUMBER = re.compile(r"(?<!\S)-?\d[\d.e+-]*%?(?!\S)")


def table_lines(text):
    return [line for line in text.splitlines() if "  " in line]


@pytest.mark.parametrize("n", [3, 30, 3000])
@pytest.mark.parametrize("options", [{}, {"weights": "optimal"}], ids=["cut names", "two blocks"])
def test_a_narrow_terminal_gets_every_number_whole(n, options, monkeypatch):
    design = co.solve(stations(n, **options))
    figures = {}
    for width in (80, 500):
        monkeypatch.setenv("COLUMNS", str(width))
        lines = table_lines(repr(design))
        assert max(map(len, lines)) <= width
        figures[width] = sorted(NUMBER.findall(" ".join(line.split("  ", 1)[1] for line in lines)))
    assert figures[80] == figures[500] and f"{design.payment[-1]:.5g}" in figures[80]


def test_the_command_line_fits_too(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    co.save(stations(30, weights="optimal"), "stations.toml")
    for command in (["solve", "stations.toml", "--out", "design.json"], ["example", "--list"]):
        assert max(map(len, table_lines(run(*command)[1]))) <= 80
    shown = run("solve", "stations.toml")[1]
    assert all(f" {number}..." in shown for number in range(30))


def test_a_simulation_shows_only_the_hired(run):
    design = co.solve(stations(30, recruit=True, mse=0.3))
    co.save(design, "design.json")
    shown = run("simulate", "design.json", "--rounds", 50)[1]
    assert list(map(int, re.findall(r"station (\d+)", shown))) == np.flatnonzero(design.recruited).tolist()
    assert "would not come about" in run("sensitivity", "design.json")[1]


def test_sentences_break_between_words(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    terminal, sentence = io.StringIO(), "The budget is 1.2345678e-05 at most."
    assert wrapped(sentence, terminal) == sentence
    terminal.isatty = lambda: True
    assert wrapped(sentence, terminal) == "The budget is\n1.2345678e-05 at\nmost."


def test_the_hired_come_first():
    design = co.solve(stations(30, recruit=True, mse=0.3))
    hired = np.flatnonzero(design.recruited)
    *rows, last = table_lines(repr(design))[1:]
    assert [int(re.search(r"station (\d+)", row)[1]) for row in rows] == hired.tolist()
    assert last.split() == ["...", str(30 - len(hired)), "more", "not", "hired"]


def test_the_sensors_of_a_type_share_a_row():
    groups = [co.Sensors(f"{wage} * a", "4 / a", n=50, name=name) for name, wage in (("x", 1), ("y", 2))]
    rows = table_lines(repr(co.solve(co.Problem(co.Sensors.concat(groups), mse=0.1))))[1:]
    assert [row.split("  ")[0] for row in rows] == ["x-1 to 50", "y-1 to 50"]


@given(st.lists(st.lists(st.sampled_from(["north gate ", "1", "12", "-", "x" * 30, "\n"])).map("".join)))
def test_names_that_differ_still_do(names):
    labels = shortened(names, 16)
    assert len(set(labels)) == len(set(names)) and all(label.isprintable() for label in labels)


def test_a_cut_leaves_no_part_of_a_number():
    assert printable("Monitoring station 1234 (roof)", 19) == "Monitori... (roof)"


def test_a_contract_prints_few_numbers():
    assert repr(co.QuadraticContract([1, 2.5], 3)) == "QuadraticContract(gamma=[1, 2.5], delta=3)"
    crowd = co.QuadraticContract(np.arange(1, 3001), 3)
    assert repr(crowd) == "<QuadraticContract for 3,000 sensors: gamma 1 to 3000, delta 3>"
    assert len(repr(co.solve(stations(30, max_payment=100)).contract)) < 160
