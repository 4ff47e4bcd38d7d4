"""`fit`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output, reading
from contract_opt.cli.fitted_instance import implied, write_instance
from contract_opt.design.labels import shortened
from contract_opt.errors import listed

if TYPE_CHECKING:
    import pandas as pd

_BACKTEST_KEYS = ("predicted_mse", "actual_mse", "independent_mse", "notes")
_INTERVAL = {"low": "95% from", "high": "to"}
_MOST_PANELS = 12


def fit(
    data: Annotated[Path, typer.Argument(help="Pilot data, long or wide: CSV, xlsx, JSON or Parquet.")],
    noise: Annotated[
        str, typer.Option(help="The formula to fit, or levels for a figure at each effort.")
    ] = "floor + s / a",
    round: reading.Round = None,
    sensor: reading.Sensor = None,
    value: reading.Value = None,
    where: reading.Where = None,
    missing: reading.Missing = None,
    every: reading.Every = None,
    effort: Annotated[
        str, typer.Option(help="The column of efforts. Without one, only variances are fitted.")
    ] = "effort",
    truth: Annotated[str | None, typer.Option(help="The column of true values, if there is one.")] = None,
    by: Annotated[str | None, typer.Option(help="A column whose groups get their own parameters.")] = None,
    holdout: Annotated[
        str | None,
        typer.Option(
            metavar="WHICH",
            help="Test on rounds kept from a second fit: random, latest, COLUMN or COLUMN=A,B.",
        ),
    ] = None,
    share: Annotated[float | None, typer.Option(help="For --holdout: the share. [default: 0.5]")] = None,
    seed: Annotated[
        int | None, typer.Option(help="For --holdout: the seed of the draw. [default: 0]")
    ] = None,
    order: Annotated[
        str | None, typer.Option(help="For --holdout latest: the column of times. [default: the round]")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(help="For --holdout: a column whose groups of rounds may share an error.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write an instance (.toml, .json). Needs --cost and a goal.")
    ] = None,
    cost: Annotated[
        str | None,
        typer.Option(help='For --out: the cost in money, such as "2 + 0.1 * a" or, for levels, "1=2,5=3".'),
    ] = None,
    n: Annotated[
        int | None, typer.Option(help="For --out: sensors in each group, instead of the pilot's.")
    ] = None,
    panel_size: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="For --out: reports in a round, optimal, or none for all. [default: as in the pilot]",
        ),
    ] = None,
    offer: Annotated[
        str | None, typer.Option(help="For --out: tailored, posted or menu. [default: tailored]")
    ] = None,
    robust: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL",
            help="For --out: design for any value within the intervals of this level, such as 0.95.",
        ),
    ] = None,
    pilot_effort: Annotated[
        float | None,
        typer.Option(help="For --out, with no efforts: the effort that was taken. Noise falls as 1/effort."),
    ] = None,
    max_payment: Annotated[
        float | None, typer.Option(help="For --out: a bonus with no fines, paying at most this for a report.")
    ] = None,
    min_payment: Annotated[
        float | None, typer.Option(help="For --out, with a cap: the least pay for a report. [default: 0]")
    ] = None,
    batch: Annotated[int | None, typer.Option(help="For --out: pay once for this many rounds.")] = None,
    checked: Annotated[
        str | None,
        typer.Option(
            metavar="<int>",
            help="For --out: score this many rounds of a batch against the truth; or optimal.",
        ),
    ] = None,
    check_cost: Annotated[float | None, typer.Option(help="For --out: the price of one truth.")] = None,
    prior: Annotated[
        bool | None,
        typer.Option(help="For --out: write the fitted prior. [default: with --batch or --checked]"),
    ] = None,
    kurtosis: Annotated[
        bool | None,
        typer.Option(help="For --out: write the fitted kurtosis. [default: with --batch or --checked]"),
    ] = None,
    mse: opt.Mse = None,
    sensor_variance: opt.SensorVariance = None,
    budget: opt.Budget = None,
    offsets: Annotated[
        Path | None, typer.Option(help="Write each sensor's offset, as a table for `settle --offsets`.")
    ] = None,
    plot: opt.Plot = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Fit a noise curve to pilot data.

    The columns round, sensor and value, or task, worker and label, and those of the usual platforms need no
    flags.
    """
    opt.check_output(out, opt.DOCUMENTS, data)
    opt.check_output(offsets, opt.TABLES, data)
    opt.check_output(plot, opt.PICTURES)
    goal = opt.given(mse=mse, sensor_variance=sensor_variance, budget=budget)
    options = opt.given(n=n, panel_size=panel_size, offer=offer, robust=robust, pilot_effort=pilot_effort)
    terms = opt.given(max_payment=max_payment, min_payment=min_payment, prior=prior, kurtosis=kurtosis)
    terms |= opt.given(batch=batch, checked=checked and opt.scalar(checked), check_cost=check_cost)
    if (out or cost or goal or options or terms) and not (out and cost and goal):
        raise co.InputError(
            "An instance needs --out, --cost, and one of --mse, --sensor-variance and --budget."
        )
    split = opt.given(share=share, seed=seed, order=order, cluster=cluster)
    if split and holdout is None:
        raise co.InputError(f"--{next(iter(split))} is for a backtest. Give --holdout too, such as random.")
    if holdout is not None and truth is None:
        raise co.InputError("--holdout measures errors from the truth. Name its column with --truth.")
    keywords = reading.reading_keywords(round, sensor, value, where, missing, every, decimal, encoding)
    keywords |= {"effort": effort or None, "truth": truth, "by": by}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the notes say the same
        found = co.fit_noise(data, noise, **keywords)
    tested = None if holdout is None else co.backtest(found, data, **keywords, holdout=holdout, **split)
    fits = found if isinstance(found, dict) else {None: found}
    output.tell(next(iter(fits.values())).layout)
    if as_json:
        documents = {str(group): _document(one, tested) for group, one in fits.items()}
        output.show_json(documents if by else documents["None"])
    else:
        for group, one in fits.items():
            _show_fit(one, _title(group))
        if tested:
            _show_backtest(tested)
    _tell_notes(fits, tested, writes_instance=out is not None, writes_prior=implied(terms, "prior"))
    if offsets:
        output.write_files({offsets: _offset_table(fits)})
    if plot:
        _plot_fits(fits, tested, plot)
    if out and cost:
        write_instance(list(fits.values()), cost, goal, terms, out, **options)


def _offset_table(fits: Mapping[Any, co.NoiseFit]) -> pd.DataFrame:
    """What `settle` would subtract if it were given the fits."""
    from contract_opt.payroll.offsets import offset_table

    table = offset_table(list(fits.values()))
    if table.empty:
        raise co.InputError(
            "The pilot shows no offsets, since it does not name its sensors. Leave out --offsets."
        )
    return table.astype({"sensor": str})


def _title(group: Any) -> str:
    return "" if group is None else f"{group}: "


def _document(one: co.NoiseFit, tested: co.Backtest | None) -> dict[str, Any]:
    document = {name: value for name, value in vars(one).items() if name not in ("offsets", "workings")}
    document["offsets"] = output.records(one.offsets.reset_index())
    if tested:
        by_size = output.records(tested.to_frame().reset_index())
        document["backtest"] = output.attributes(tested, *_BACKTEST_KEYS) | {"by_panel_size": by_size}
    return document


def _show_backtest(tested: co.Backtest) -> None:
    table = tested.to_frame().reset_index().rename(columns=_INTERVAL)
    output.say("")
    output.say(tested.headline, bold=True)
    output.show_frame(table, dict.fromkeys(table.columns, ".4g"))


def _show_fit(one: co.NoiseFit, title: str) -> None:
    from contract_opt.pilots.noise_fit import crowd_lines

    output.say(title + one.headline, bold=True)
    output.show_frame(one.to_frame().reset_index().rename(columns=_INTERVAL))
    output.say(*(title + line for line in crowd_lines(one)))
    if one.offset_mse:
        output.say(f"{title}steady offsets add {one.offset_mse:.3g} to the mse", bold=True)
    clear = one.offsets[one.offsets["clear"]]
    if len(clear):
        largest_first = clear.drop(columns="clear").sort_values("offset", key=abs, ascending=False)
        output.show_frame(largest_first.reset_index(), {"offset": "+.4g", "standard_error": ".2g"})


def _tell_notes(
    fits: Mapping[Any, co.NoiseFit], tested: co.Backtest | None, writes_instance: bool, writes_prior: bool
) -> None:
    """A note that every group has is told once, and one that the instance answers is not told."""
    from contract_opt.pilots.crowd import GUESSING
    from contract_opt.pilots.noise_fit import STAFFING

    is_answered = {STAFFING: writes_instance, GUESSING: writes_prior}
    answered = tuple(filter(is_answered.get, is_answered))
    notes = {
        group: [note for note in one.notes if not note.startswith(answered)] for group, one in fits.items()
    }
    common = [note for note in next(iter(notes.values())) if all(note in own for own in notes.values())]
    output.tell(*common)
    for group, own in notes.items():
        output.tell(*(_title(group) + note for note in own if note not in common))
    if tested:
        output.tell(*(note for note in tested.notes if note not in common))


def _plot_fits(fits: Mapping[Any, co.NoiseFit], tested: co.Backtest | None, path: Path) -> None:
    groups = list(fits)
    drawn, left_out = groups[:_MOST_PANELS], groups[_MOST_PANELS:]
    panels = len(drawn) + (tested is not None)

    def draw(figure: Any) -> None:
        axes = figure.subplots(panels, squeeze=False).ravel()
        if tested:
            tested.plot(axes[-1])
        titles = shortened(["" if group is None else str(group) for group in drawn])
        for ax, group, title in zip(axes, drawn, titles, strict=False):
            fits[group].plot(ax).set_title(title, parse_math=False)

    output.write_plot(draw, path, (6, 0.6 + 3.2 * panels))
    if left_out:
        output.tell(f"The plot has room for {_MOST_PANELS} groups, and leaves out {listed(left_out)}.")
