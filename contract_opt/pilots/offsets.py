"""Steady offsets as they are reported: against the truth if it is known, or else the median sensor."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import listed, quoted
from contract_opt.pilots.pilot import Pilot
from contract_opt.pilots.separation import (
    FALSE_ALARM,
    RelativeOffsets,
    Separation,
    positive,
    relative_offsets,
)

_SIZEABLE = 0.05  # a team's share of the reports


@dataclass(frozen=True)
class ExpectedOffsets:
    """What to expect in later rounds. The arrays run over `names`, and end with an entry for a newcomer."""

    names: tuple[str, ...]
    mean: Floats
    variance: Floats

    @classmethod
    def common(cls, offset: float) -> "ExpectedOffsets":
        return cls((), np.array([offset]), np.zeros(1))

    def added_error(self, round: Indices, sensor: Indices) -> Floats:
        """The expected square of each round's mean offset: the part that is seen, and the part that is not.

        Parameters
        ----------
        round, sensor
            One entry for each report. A newcomer is sensor −1.
        """
        seen, unseen = np.bincount(round, self.mean[sensor]), np.bincount(round, self.variance[sensor])
        return (seen**2 + unseen) / np.bincount(round) ** 2


@dataclass(frozen=True)
class Offsets:
    """What a pilot shows of its sensors' offsets."""

    table: pd.DataFrame  # by sensor: offset, standard_error, reports and clear
    against_truth: bool
    added_error: Floats  # for each round, the squared offset of its plain average
    expected: ExpectedOffsets
    corrected: Pilot  # without the offsets, and so with errors of mean zero
    level_variance: float  # what subtracting an estimated mean error takes from the shared variance

    @property
    def mean(self) -> float:
        """What subtracting the offsets would take from the pilot's average report."""
        if not self.added_error.any():
            return 0.0
        return float(np.average(self.table["offset"].fillna(0), weights=self.table["reports"]))


@dataclass(frozen=True)
class _Level:
    """Where zero lies on the scale of the relative offsets."""

    value: float
    variance: float
    freedom: float = np.inf

    def differs_from(self, other: "_Level") -> bool:
        return bool(_clear(self.value - other.value, self.variance + other.variance, self.freedom, 1))


def offsets_in(pilot: Pilot, separation: Separation) -> Offsets:
    """Measures the offsets. They count towards the error only if the pilot clearly shows some.

    Parameters
    ----------
    pilot
        The reports as they were given.
    separation
        The fit of their noise.
    """
    nothing = np.zeros(pilot.round.max() + 1), ExpectedOffsets.common(0.0)
    if len(pilot.sensors) < 2:
        table = _table(pilot.sensors[:0], np.empty(0), np.empty(0), np.empty(0, np.intp), np.empty(0, bool))
        return Offsets(table, False, *nothing, pilot, 0.0)
    noise, separated = positive(pilot, separation.fitted.noise), separation.offset_variance > 0
    relative = relative_offsets(pilot, noise, separation.offset_variance or float(np.median(noise)))
    measured, variance = relative.measured, relative.measured_variance
    median = _median_sensor(measured, variance)
    truth = _mean_error(pilot, pilot.value - relative.shrunk[pilot.sensor], noise)
    zero = truth or median
    # The median sensor is the sharper yardstick, since an error shared by a round cancels. But it may be off.
    median_is_off = truth is not None and truth.differs_from(median)
    yardstick = zero if median_is_off else median
    freedom = np.clip(_noise_freedom(pilot), 1, yardstick.freedom)
    clear = _clear(measured - yardstick.value, variance + yardstick.variance, freedom, len(measured))
    reports, found = np.bincount(pilot.sensor), separated or median_is_off
    clear &= found & (reports > 1)  # one report cannot show that anything is steady
    table = _table(pilot.sensors, measured - zero.value, variance + zero.variance, reports, clear)
    if not found:
        return Offsets(table, truth is not None, *nothing, pilot, 0.0)
    expected, sensor = ExpectedOffsets.common(-zero.value), np.zeros_like(pilot.sensor)
    if separated:
        expected, sensor = _expected(pilot, relative, zero, separation.offset_variance), pilot.sensor
    added_error = expected.added_error(pilot.round, sensor)
    corrected = replace(separation.pilot, value=separation.pilot.value + zero.value)
    return Offsets(table, truth is not None, added_error, expected, corrected, zero.variance)


def _noise_freedom(pilot: Pilot) -> Floats:
    """For each sensor, the degrees of freedom with which the noise of its groups is known."""
    reports = np.bincount(pilot.sensor)
    left = (1 - 1 / pilot.size) * (1 - 1 / reports[pilot.sensor])
    of_group = np.bincount(pilot.group, left).astype(float)
    return pilot.by_sensor(of_group[pilot.group]) / reports


def _expected(pilot: Pilot, relative: RelativeOffsets, zero: _Level, variance: float) -> ExpectedOffsets:
    """A newcomer is one more draw from the sensors' offsets, which have this variance."""
    mean = np.append(relative.shrunk, 0.0) - zero.value
    return ExpectedOffsets(
        tuple(map(str, pilot.sensors)), mean, np.append(relative.shrunk_variance, variance)
    )


def offset_notes(table: pd.DataFrame, against_truth: bool, added_mse: float) -> list[str]:
    """A note that names the clear offsets in `table`, largest first, and says what they cost."""
    if not added_mse:
        return []
    clear = table["offset"][table["clear"]].sort_values(key=np.abs, ascending=False)
    named = listed(list(clear.items()), show=lambda pair: f"{quoted(pair[0])} {pair[1]:+.3g}")
    yardstick = "the truth" if against_truth else "the median sensor"
    finding = f"Steady offsets from {yardstick}: {named}."
    if not named:
        finding = "The sensors have steady offsets, though no one sensor's is clear."
    return [
        f"{finding} Effort does not cure an offset, so they are in neither the curve nor the shared "
        f"variance. Unless you subtract them from the reports, they add about {added_mse:.3g} to the mse "
        "of a round's average, and a contract fines them as noise."
    ]


def team_notes(pilot: Pilot, added_mse: float) -> list[str]:
    """A note if there are offsets, and sizeable teams of sensors that never meet in a round."""
    if not added_mse:
        return []
    attendance = sparse.csr_array((np.ones(len(pilot.round)), (pilot.sensor, pilot.round)))
    team = connected_components(sparse.block_array([[None, attendance], [attendance.T, None]]))[1]
    teams = np.count_nonzero(np.bincount(team[pilot.sensor]) >= _SIZEABLE * len(pilot.sensor))
    if teams < 2:
        return []
    return [
        f"The sensors form {teams} teams that never share a round, so offsets are compared only within a "
        "team, and a gap between teams is spread over all of them. Fit each team's rounds apart."
    ]


def _table(
    sensors: pd.Index, offset: Floats, variance: Floats, reports: Indices, clear: Flags
) -> pd.DataFrame:
    columns = {"offset": offset, "standard_error": np.sqrt(variance), "reports": reports, "clear": clear}
    return pd.DataFrame(columns, pd.Index(map(str, sensors), name="sensor"))


def _clear(offset: Floats | float, variance: Floats | float, freedom: Floats | float, tests: int) -> Flags:
    return np.abs(offset) > -stdtrit(freedom, FALSE_ALARM / 2 / tests) * np.sqrt(variance)


def _median_sensor(measured: Floats, variance: Floats) -> _Level:
    """Unlike the mean, the median does not give everyone else a share of one sensor's offset."""
    seen = ~np.isnan(measured)
    return _Level(
        float(np.median(measured[seen])), float(np.pi / 2 / np.mean(variance[seen] ** -0.5) ** 2 / seen.sum())
    )


def _mean_error(pilot: Pilot, value: Floats, noise: Floats) -> _Level | None:
    """How far the truth lies above `value` on average. None if too few rounds have a truth."""
    errors = pilot.by_round((pilot.truth - value) / noise) / pilot.by_round(1 / noise)
    errors = errors[~np.isnan(errors)]
    if len(errors) < 2:
        return None
    return _Level(float(errors.mean()), float(errors.var(ddof=1) / len(errors)), len(errors) - 1)
