"""From a table of either shape to the reports that a design pays."""

from collections.abc import Mapping
from typing import Any

from contract_opt.design.result import Design
from contract_opt.errors import InputError
from contract_opt.reports.headings import likely_headings, recognised
from contract_opt.reports.long_reports import long_reports
from contract_opt.reports.payees import Payees
from contract_opt.reports.reading import Reading
from contract_opt.reports.reports import Reports
from contract_opt.reports.wide_reports import wide_reports
from contract_opt.tables.header import folded
from contract_opt.tables.reader import TableLike, read_table
from contract_opt.tables.table import Table


def read_reports(source: TableLike, design: Design, reading: Reading, skip_unknown: bool) -> Reports:
    """The arguments are those of `settle`."""
    if (reading.where, reading.missing, reading.every) != (None, None, None):
        raise InputError("where, missing and every cannot be used yet. Leave them out.")
    columns: dict[str, Any] = {"round": reading.round, "sensor": reading.sensor, "value": reading.value}
    columns |= reading.others
    payees = Payees(design)
    if design.problem.offer != "menu" and columns["choice"] != "choice":
        raise InputError(
            f"choice is for a menu, and this design's offer is {design.problem.offer}. Leave it out."
        )
    labels = likely_headings(columns, "round", "sensor", "choice")
    numbers = [*likely_headings(columns, "value"), *payees.roster.names]
    table = read_table(source, labels, numbers, reading.decimal, reading.encoding)
    known = payees.roster.find(table.headings) >= 0
    names = [heading for heading, is_name in zip(table.headings, known, strict=True) if is_name]
    found = recognised(table, columns, names)
    if _is_long(table, payees, columns, found, names):
        return long_reports(table, payees, found, skip_unknown)
    # Further right, a column called task is a remark.
    leading = next((heading for heading in table.headings if heading), "")
    round = found["round"] if folded(leading) == folded(str(found["round"])) else columns["round"]
    return wide_reports(table, payees, round, skip_unknown)


def _is_long(
    table: Table, payees: Payees, asked: Mapping[str, str], found: Mapping[str, str], names: list[str]
) -> bool:
    """Whether a row is a report, and not a round. `names` are the headings that name the design's sensors."""

    def has(heading: str) -> bool:
        if not isinstance(heading, str):
            return True  # so that it is refused as a heading
        return table.find(heading) is not None and payees.roster.find([heading])[0] < 0

    sensor, value = has(found["sensor"]), has(found["value"])
    if has(asked["sensor"]) or has(asked["value"]) or (sensor and value):
        return True
    if names:
        return False
    headings_chosen = (asked["sensor"], asked["value"]) != ("sensor", "value")
    if sensor or value or headings_chosen or not payees.anyone:
        return True
    # The headings could be anyone's IDs, so only one row to a round shows that they are.
    position = table.find(str(found["round"]))
    return position is None or len(table.labels(position)[1]) < len(table)
