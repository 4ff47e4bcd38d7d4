"""A run that fails or is killed, at each of its writes in turn."""

import os
import shutil
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import contract_opt as co

PAIR = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=2), sensor_variance=0.25)
DESIGN = co.evaluate(PAIR, co.QuadraticContract(gamma=4, delta=1))  # each is paid 1 − gap²
WEEKS = pd.DataFrame({"task": [1, 1, 2, 2], "worker": ["a", "b"] * 2, "label": [0, 0, 0, 0.5]})
SETTLE = "settle", "design.json", "export.csv", "--ledger", "ledger.csv", "--prolific", "list.csv"
FIRST_LIST, SECOND_LIST = "a,1.00\nb,1.00\n", "a,0.75\nb,0.75\n"
WRITES = [(os, "replace"), (os, "fsync"), (shutil, "copy2"), (Path, "write_bytes"), (Path, "write_text")]


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def restore(saved):
    for path in Path().iterdir():
        path.unlink()
    for name, data in saved.items():
        Path(name).write_bytes(data)


@pytest.fixture
def second_week(run, monkeypatch):
    """The first week is paid, and the second's command adds a file that is not there yet."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # it can still fail, without the wait
    co.save(DESIGN, "design.json")
    WEEKS[:2].to_csv("export.csv", index=False)
    run(*SETTLE)
    WEEKS.to_csv("export.csv", index=False)
    return lambda: run(*SETTLE, "--out", "all.csv")


def before_each_write(patch, step, writes=WRITES):
    """Calls `step` with the number of each write, from 0, before it is made."""
    numbers = count()

    def watched(function):
        def write(*arguments, **keywords):
            step(next(numbers))
            return function(*arguments, **keywords)

        return write

    for owner, name in writes:
        patch.setattr(owner, name, watched(getattr(owner, name)))


def failing(numbers, error):
    def step(number):
        if number in numbers:
            raise error

    return step


@pytest.mark.parametrize(
    ("error", "writes"),
    [(PermissionError(13, "Permission denied"), WRITES), (KeyboardInterrupt(), [(os, "replace")])],
)
def test_a_failure_at_any_write_leaves_every_file_old(second_week, monkeypatch, error, writes):
    old = files()
    for number in range(40):
        with monkeypatch.context() as patch:
            before_each_write(patch, failing([number], error), writes)
            code, _, messages = second_week()
        if code == 0:
            break
        assert files() == old
        if isinstance(error, OSError):
            assert "open in Excel" in messages and "No file was changed" in messages
    assert number >= 5 and Path("list.csv").read_text() == SECOND_LIST


def test_files_that_cannot_be_put_back_are_named(second_week, monkeypatch):
    """The journal takes two renames and the list the third. From the fourth on, none works."""
    with monkeypatch.context() as patch:
        before_each_write(patch, failing(range(3, 99), OSError(5, "I/O error")), [(os, "replace")])
        new, _, old = second_week()[2].partition("These files are new")[2].partition("These are old")
    assert "list.csv" in new and "all.csv" in old and "ledger.csv" in old and "list.csv" not in old
    Path("export.csv").rename("away.csv")
    code, _, messages = second_week()
    assert (
        code == 2 and "list.csv, which is undone" in messages and Path("list.csv").read_text() == FIRST_LIST
    )
    Path("away.csv").rename("export.csv")
    assert second_week()[0] == 0 and Path("list.csv").read_text() == SECOND_LIST


def test_after_a_kill_at_any_write_the_week_is_paid_once(second_week, monkeypatch):
    """A kill runs no clean-up, so it leaves the folder as it is at that moment."""
    old, moments = files(), []
    with monkeypatch.context() as patch:
        before_each_write(patch, lambda _: moments.append(files()), [*WRITES, (os, "unlink")])
        second_week()
    assert len(moments) > 15
    for left in {tuple(sorted(moment.items())): moment for moment in moments}.values():
        restore(left)
        recorded, listed = left["ledger.csv"] != old["ledger.csv"], left["list.csv"].decode()
        code, _, messages = second_week()
        if recorded and ".ledger.csv.journal" not in left:  # the run was over
            assert listed == SECOND_LIST and "Nothing is new" in messages
            continue
        if recorded:
            assert code == 2 and "list.csv" in messages and "They are new" in messages
        else:
            assert code == 0 and ("list.csv" in messages.partition("It had written")[2]) == (
                listed != FIRST_LIST
            )
        assert Path("list.csv").read_text() == SECOND_LIST and set(files()) == {*old, "all.csv"}
        assert (pd.read_csv("ledger.csv")["entry"] == "report").sum() == 4
