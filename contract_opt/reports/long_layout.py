"""The layout of a table that names the sensor in each row."""

import re
from collections.abc import Collection

import numpy as np

from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.export import Export
from contract_opt.reports.headings import SYNONYMS, column_for, heads_an_aside
from contract_opt.reports.layout import Layout
from contract_opt.reports.names import note_on
from contract_opt.reports.platforms import NO_PLATFORM, Platform, matching
from contract_opt.reports.reading import Reading
from contract_opt.tables.cells import MISSING
from contract_opt.tables.header import folded
from contract_opt.tables.nested import opened
from contract_opt.tables.table import Table


def usual_heading(table: Table, reading: Reading, role: str, reserved: Collection[str] = ()) -> str | None:
    """The role's own name or a synonym, if the table has it and no other heading was asked for.

    Headings that are `reserved` mean something else, such as sensors' names.
    """
    if not reading.is_default(role):
        return None
    if table.find(role) is not None:
        return role
    spoken_for = {folded(heading) for heading in (*reading.headings, *reserved)}
    if role == "sensor" and (grouping := reading.others.get("by")):
        spoken_for.discard(folded(grouping))  # a fit may be grouped by its own column of sensors
    present = [name for name in SYNONYMS[role] if name not in spoken_for and table.find(name) is not None]
    if len(present) > 1:
        raise InputError(f"{table.source} has the columns {listed(present)}. Say which holds the {role}.")
    return present[0] if present else None


def long_layout(export: Export, reading: Reading, reserved: Collection[str]) -> Layout:
    """A heading that was asked for comes first; then a role's own name, a platform's, and a synonym."""
    table, platform = export.table, export.platform
    usual = {role: usual_heading(table, reading, role, reserved) for role in SYNONYMS}
    if all(usual[role] or not reading.is_default(role) for role in SYNONYMS) and usual["sensor"]:
        platform = NO_PLATFORM  # the user has prepared the table
    left_open = {role for role in SYNONYMS if reading.is_default(role) and usual[role] != role}

    sensor = None
    if reading.sensor is not None:
        preferred = platform.sensor if "sensor" in left_open else ()
        if usual["sensor"] and preferred[-1:] == ("ResponseId",):
            preferred = preferred[:-1]  # a response is not a person
        heading = _first_present(table, preferred) or usual["sensor"] or reading.sensor
        sensor = column_for(table, heading, "sensor")

    round = _platforms_round(table, reading, platform) if "round" in left_open else []
    if not round and (usual["round"] or not reading.is_default("round")):
        headings = [usual["round"]] if usual["round"] else reading.rounds
        round = [column_for(table, heading, "round") for heading in headings]

    values: list[int] = []
    notes: list[str] = []
    if "value" in left_open:
        values, notes = _platforms_answers(export, reading, platform, [sensor, *round])
    if not values:
        values, notes = _named_answers(table, [usual["value"]] if usual["value"] else reading.values)
    if not round and len(values) == 1 and not platform.is_survey:
        column_for(table, "round", "round")
    _require_one_kind(export, values)
    return Layout(tuple(round), sensor, tuple(values), notes=tuple(notes))


def _first_present(table: Table, headings: Collection[str]) -> str | None:
    return next((heading for heading in headings if table.find(heading) is not None), None)


def _platforms_round(table: Table, reading: Reading, platform: Platform) -> list[int]:
    """The column of the tasks' IDs, or else those of their inputs. An effort is set for each report."""
    if heading := _first_present(table, platform.round):
        return [table.require(heading, "round")]
    inputs = [position for position in matching(table, platform.inputs) if table.is_filled(position)]
    if effort := reading.others.get("effort"):
        return [position for position in inputs if position != table.find(effort)]
    return inputs


def _platforms_answers(
    export: Export, reading: Reading, platform: Platform, labelling: Collection[int | None]
) -> tuple[list[int], list[str]]:
    """The answers that are numbers, and notes on the choice."""
    table = export.table
    taken = {*labelling, *export.chosen_by, *(table.find(heading) for heading in reading.headings)}
    outer = [position for position in matching(table, platform.answers) if position not in taken]
    inner = [part for position in outer for part in opened(table, position)]
    fitting = set(matching(table, platform.inner)) - taken
    candidates = [position for position in inner if position in fitting]
    answers = [
        position
        for position in candidates
        if table.holds_numbers(position) and not heads_an_aside(table.headings[position])
    ]
    notes = _passed_over(table, candidates, answers)
    if platform.is_survey and len(answers) > 1:
        named = listed([table.headings[position] for position in answers], 20)
        notes.append(f"Every question with numbers is a round: {named}. To choose, name them with `value`.")
    return answers, notes


def _named_answers(table: Table, headings: Collection[str]) -> tuple[list[int], list[str]]:
    """The columns that `value` names, or those inside them that hold numbers, and a note on the others."""
    answers, candidates = [], []
    for heading in headings:
        named = _fitting(table, heading) or [column_for(table, heading, "value")]
        parts = [part for position in named for part in opened(table, position)]
        candidates += parts
        if len(parts) > 1:
            parts = [position for position in parts if table.holds_numbers(position)] or parts
        answers += parts
    if len(set(answers)) < len(answers):
        raise InputError(f"`value` names a column twice, in {listed(list(headings))}. Name each once.")
    return answers, _passed_over(table, candidates, answers)


def _fitting(table: Table, heading: str) -> list[int]:
    """The columns that a heading with a star stands for, as Q2_* does for Q2_1 and Q2_2."""
    before, star, after = heading.partition("*")
    if not star or table.find(heading) is not None:
        return []
    free = set(table.unclaimed_headings())
    fitting = matching(table, f"{re.escape(before)}.*{re.escape(after)}")
    return [position for position in fitting if table.headings[position] in free]


def _passed_over(table: Table, candidates: Collection[int], answers: Collection[int]) -> list[str]:
    others = [table.headings[i] for i in candidates if i not in answers and not table.is_blank(i)]
    return note_on(others, "Answers that are not used, since they are words or are beside the task", 10)


def _require_one_kind(export: Export, values: Collection[int]) -> None:
    """Refuses a table that mixes ratings with key presses, or ozone with dust."""
    table = export.table
    for position in map(table.find, export.platform.uniform):
        if position is None or position in export.chosen_by:
            continue
        code, labels = table.labels(position, blanks=True)
        answered = np.any([_answered(table, column) for column in values], axis=0)
        kinds = labels[np.unique(code[answered & (code >= 0)])]
        if len(kinds) > 1:
            heading = table.headings[position]
            raise InputError(
                f"{table.source} mixes kinds of report: {quoted(heading)} is {listed(kinds)}. Choose with "
                f'`where`, such as --where "{heading}={kinds[-1]}".'
            )


def _answered(table: Table, position: int) -> np.ndarray:
    """Which rows hold anything but a missing value in this column."""
    code, labels = table.labels(position, blanks=True)
    return np.array([*(str(label).casefold() not in MISSING for label in labels.tolist()), False])[code]
