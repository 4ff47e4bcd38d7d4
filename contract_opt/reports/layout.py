"""Which columns of a table hold the rounds, the sensors and the values."""

from dataclasses import dataclass

from contract_opt.errors import listed, quoted
from contract_opt.tables.table import Table


@dataclass(frozen=True)
class Layout:
    """Columns by position."""

    round: tuple[int, ...]  # together they label a round; none if the answer alone does
    sensor: int | None  # None in a wide table, and in a pilot that does not say who reported
    values: tuple[int, ...]
    is_wide: bool = False  # each column of values is a sensor
    is_numbered: bool = False  # rounds have no labels, but count the rows
    notes: tuple[str, ...] = ()

    @property
    def by_answer(self) -> bool:
        """Whether each column of values makes rounds of its own."""
        return not self.is_wide and (len(self.values) > 1 or not self.round)

    @property
    def labelling(self) -> tuple[int, ...]:
        """The columns of rounds and of sensors."""
        if self.sensor is None:
            return self.round
        return (*self.round, self.sensor)

    def sentence(self, table: Table, platform: str, period: str | None) -> str:
        """How the table was understood, for the user to check."""

        def named(*positions: int) -> str:
            return listed(positions, 8, lambda position: _name(table, position))

        if self.is_wide:
            shape, parts = "a column for each sensor", [f"sensors {named(*self.values)}"]
        else:
            shape, parts = "a row for each report", [f"values in {named(*self.values)}"]
        if self.by_answer:
            shape = "a round for each answer in a row"
        if self.sensor is not None:
            parts.insert(0, f"sensors in {named(self.sensor)}")
        if self.is_numbered:
            parts.insert(0, "a round in each row")
        elif self.round:
            parts.insert(0, f"rounds in {named(*self.round)}" + (f", every {period}" if period else ""))
        origin = f" comes from {platform}, and" if platform else ""
        return f"{table.source}{origin} is read with {shape}: {'; '.join(parts)}."


def _name(table: Table, position: int) -> str:
    if table.headings[position]:
        return quoted(table.headings[position])
    return "the first column"
