"""What a column's heading says about it."""

import re
from collections.abc import Collection

from contract_opt.errors import InputError, listed, near_name, quoted
from contract_opt.tables.nested import find_nested
from contract_opt.tables.table import Table

# These stand for a role without being named.
SYNONYMS = {"round": ("task",), "sensor": ("worker",), "value": ("label", "answer")}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These only suggest one.
_HINTS = {
    "round": _words(
        "round task item question q trial stimulus image clip hit race time timestamp datetime date day week"
    ),
    "sensor": _words(
        "sensor worker annotator rater participant subject respondent judge labeler labeller coder user "
        "username device station monitor site mac serial pid pollster person who name"
    ),
    "value": _words("value label answer response rating score estimate guess reading output result pm"),
    "effort": _words("effort seconds duration samplesize samples"),
    "truth": _words("truth gold golden actual reference true"),
}
_PEERS = _HINTS["sensor"] | _words("s w p r")  # with the initials of sensor, worker, participant and rater
_PARTS_OF_AN_ID = _words("id index name address number no code prolific")
_QUANTITIES = _words(
    "temp temperature humidity rh pressure dewpoint wind rain pm aqi lat latitude lon lng longitude altitude "
    "battery voltage rssi uptime age year month hour elapsed rt mean average avg median total sum sd std "
    "count batch bonus reward payment index id unnamed consensus majority aggregate overall variance stdev"
)
_REMARKS = _words("note notes remark remarks comment comments feedback weather status")
_ASIDES = _REMARKS | _words(
    "age gender consent duration elapsed time seconds id surveycode code zip attention confidence"
)
_SERIES = _words("batch session wave study experiment block project run set day date week")
_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])")
_LONG_ID = re.compile(r"(?=.*[0-9])[A-Za-z0-9]{12,}|\S+@\S+")
_WORD = re.compile(r"([a-z]+)[0-9]*")


def words_in(heading: str) -> set[str]:
    """The words of a heading, without their numbering. A random ID such as A2PM7X has none."""
    found = (_WORD.fullmatch(part.casefold()) for part in _BREAK.split(heading))
    return {word[1] for word in found if word}


def names_sensors(heading: str) -> bool:
    """Whether it heads a column of IDs, as `rater_id` does. `rater_2` heads one sensor's reports."""
    words = words_in(heading)
    only_such_words = words <= _HINTS["sensor"] | _PARTS_OF_AN_ID and not re.search("[0-9]", heading)
    return only_such_words and bool(words & _HINTS["sensor"])


def round_words(heading: str) -> set[str]:
    """Its words that speak of rounds."""
    return words_in(heading) & _HINTS["round"]


def quantity_words(heading: str) -> set[str]:
    """Its words that say what is measured, and not by whom."""
    words = words_in(heading) & _QUANTITIES.union(*(_HINTS[role] for role in _HINTS if role != "sensor"))
    if "pm" in words:  # dust of each size is a quantity of its own
        words.update(re.findall("pm[0-9]+", heading.casefold()))
    return words


def heads_remarks(heading: str) -> bool:
    """Whether it heads free text."""
    return bool(words_in(heading) & _REMARKS)


def heads_an_aside(heading: str) -> bool:
    """Whether a form would ask it beside the task, as it does for comments or the worker's age."""
    return bool(words_in(heading) & _ASIDES)


def heads_a_series(heading: str) -> bool:
    """Whether it heads the labels of batches, sessions or the like, in which task numbers may restart."""
    return bool(words_in(heading) & _SERIES)


def are_ids_of_one_kind(names: Collection[str]) -> bool:
    """Whether headings plainly name peers, as rater1 and rater2 or long IDs do. field1 and field2 do not."""
    stems = {re.sub("[0-9]+", "", name) for name in names}
    if len(stems) == 1 and words_in(stems.pop()) & _PEERS:
        return True
    return all(_LONG_ID.fullmatch(name) for name in names)


def column_for(table: Table, heading: str, role: str, *, exclusive: bool = True) -> int:
    """The column with this heading. If there is none, the error suggests the likely one."""
    if isinstance(heading, str) and heading.strip() and find_nested(table, heading) is None:
        raise InputError(f"{table.source} has no column {quoted(heading)}. {advice(table, heading, role)}")
    return table.require(heading, role, exclusive=exclusive)


def advice(table: Table, heading: str, role: str) -> str:
    """What to do about a column that is missing."""
    remedy = f"Say which holds the {role}, with {role}= or --{role}."
    if role == "where":
        remedy = "Name one of its columns in where."
    if likely := _likely(table, heading, role, table.unclaimed_headings()):
        return f"Did you mean {listed(likely, 4, separator=' or ')}? {remedy}"
    return f"It has {listed([name for name in table.headings if name], 12)}. {remedy}"


def _likely(table: Table, wanted: str, role: str, free: Collection[str]) -> list[str]:
    """The headings that were most likely meant: by spelling, by meaning, or as all that is left."""
    if misspelt := near_name(wanted, free, cutoff=0.8):
        return [misspelt]
    if wanted != role:
        longer = [name for name in free if words_in(wanted) and words_in(wanted) <= words_in(name)]
        if longer:
            return longer
        if misspelt := near_name(wanted, free):
            return [misspelt]
    if role in ("value", "effort", "truth"):
        free = [name for name in free if table.holds_numbers(table.headings.index(name))]
    if hinted := [name for name in free if words_in(name) & _HINTS.get(role, frozenset())]:
        return hinted
    rest = [name for name in free if not heads_an_aside(name)]
    return rest if role == "value" and len(rest) == 1 else []
