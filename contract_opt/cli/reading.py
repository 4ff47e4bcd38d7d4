"""The flags that say how a table of reports is read, which `settle` and `fit` share."""

import csv
from typing import Annotated, Any

import typer

from contract_opt.cli.options import given
from contract_opt.errors import InputError, quoted

Round = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN", help="The column that labels rounds. Repeat it if several do so together."
    ),
]
Sensor = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that names sensors.")]
Value = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="The column of reports. Repeat it for several answers in a row."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=A,B", help="Use only the rows with these values. Repeat it for each column."
    ),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="CODES", help="Codes that mean no report, such as -999,-99, or none for no code."),
]
Every = Annotated[
    str | None,
    typer.Option(metavar="PERIOD", help="The period that makes timestamps into rounds, such as 1min."),
]


def reading_keywords(
    round: list[str] | None,
    sensor: str | None,
    value: list[str] | None,
    where: list[str] | None,
    missing: list[str] | None,
    every: str | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    """The flags that were given, as keywords of `settle`, `fit_noise` and `backtest`."""
    return given(
        round=_headings(round),
        sensor=sensor,
        value=_headings(value),
        where=_conditions(where),
        missing=_codes(missing),
        every=every,
        decimal=decimal,
        encoding=encoding,
    )


def _headings(texts: list[str] | None) -> str | list[str] | None:
    if texts and len(texts) == 1:
        return texts[0]
    return texts or None


def _conditions(texts: list[str] | None) -> dict[str, list[str]] | None:
    """A column that is named twice may have the values of both flags."""
    conditions: dict[str, list[str]] = {}
    for text in texts or ():
        column, equals, values = text.partition("=")
        if not equals or not column.strip() or column.endswith(("!", "<", ">")):
            raise InputError(
                f"--where takes a column and the values to keep, such as Status=Approved, not {quoted(text)}."
            )
        conditions.setdefault(column.strip(), []).extend(_items(values))
    return conditions or None


def _codes(texts: list[str] | None) -> list[str] | None:
    if not texts:
        return None
    return [code for text in texts for code in _items(text) if code.casefold() != "none"]


def _items(text: str) -> list[str]:
    """A list with commas between. An item that holds a comma stands in double quotes."""
    row = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [item.strip() for item in row] or [""]
