import numpy as np
import pandas as pd
import pytest
from instances import paper, reference, three
from scipy.stats import norm

import contract_opt as co

DESIGN = co.solve(three())


def long(*rows):
    return pd.DataFrame(rows, columns=["round", "sensor", "value"])


def drawn(design, rounds, factor=1.0):
    """A wide table of reports whose variances are the design's times `factor`."""
    noise = np.random.default_rng(0).normal(size=(rounds, len(design.effort))) * np.sqrt(
        design.variance * factor
    )
    return pd.DataFrame(20 + noise, columns=design.problem.sensors.names)


def test_a_full_round_is_paid_by_the_contract():
    paid = co.settle(DESIGN, long(("mon", "cy", 9), ("mon", "ann", 10), ("mon", "bob", 11)))
    expected = DESIGN.contract.delta - DESIGN.contract.gamma * [0, 1, 1]
    assert paid.estimates.to_dict() == {"mon": 10}
    assert list(paid.payments.columns) == ["round", "sensor", "payment"]
    assert paid.payments["payment"].to_numpy() == pytest.approx(expected[[2, 0, 1]])
    assert paid.totals.to_numpy() == pytest.approx(expected) and paid.spend == pytest.approx(expected.sum())
    assert list(paid.flags["sensor"]) == ["cy", "bob"] and set(paid.flags["flag"]) == {"negative"}


def test_wide_long_and_renamed_tables_agree():
    wide = drawn(DESIGN, 5).mask(np.eye(5, 3, dtype=bool)).set_axis(pd.date_range("2025-03-01", periods=5))
    tall = wide.rename_axis("day").reset_index().melt("day", var_name="who", value_name="reading").dropna()
    first, second = (
        co.settle(DESIGN, wide),
        co.settle(DESIGN, tall, round="day", sensor="who", value="reading"),
    )
    pd.testing.assert_series_equal(first.totals, second.totals)
    assert first.estimates.to_dict() == pytest.approx(wide.mean(axis=1).to_dict())


@pytest.mark.parametrize("weights", ["equal", "optimal"])
def test_absence_keeps_incentive_and_expected_pay(weights):
    design = co.solve(three(weights=weights))
    paid = co.settle(design, long((1, "ann", 5), (1, "bob", 5), (2, "ann", 6), (2, "bob", 5)))
    agreeing, apart = paid.payments["payment"].to_numpy().reshape(2, 2)
    fine = agreeing - apart  # pay is agreeing − fine·(y₁ − y₂)², so this is also the slope on own noise
    assert fine == pytest.approx((design.contract.gamma * (1 - design.weight) ** 2)[:2])
    assert agreeing - fine * design.variance[:2].sum() == pytest.approx(design.payment[:2])
    assert paid.totals["cy"] == 0


def test_a_lone_report_earns_its_expected_pay():
    paid = co.settle(DESIGN, long((1, "bob", 7)))
    assert (paid.totals["bob"], paid.estimates[1]) == pytest.approx((DESIGN.payment[1], 7))
    assert list(paid.flags["flag"]) == ["lone"]


def test_a_sensor_that_was_not_recruited_is_neither_used_nor_paid():
    paid = co.settle(co.solve(reference("recruit-six")), long((1, 0, 1), (1, 2, 2), (1, 3, 99), (2, 3, 5)))
    assert paid.estimates[1] == 1.5 and np.isnan(paid.estimates[2]) and paid.totals[3] == 0
    assert list(paid.flags["flag"]).count("not recruited") == 2


def test_a_bonus_keeps_its_incentive_where_the_cap_allows():
    design = co.solve(
        co.Problem(co.Sensors("50 + a**2", "1 / (1 + a)", n=4), sensor_variance=0.5, max_payment=90)
    )
    gaps = np.linspace(0, 3, 30_001)
    pay = co.settle(design, pd.DataFrame({"0": 0.0, "1": gaps})).payments["payment"].to_numpy()[::2]
    bonus, t = pay[0] - pay[-1], gaps[pay == pay[0]].max()  # y₁ − y₂ has variance one
    assert pay[-1] + bonus * (2 * norm.cdf(t) - 1) == pytest.approx(51, rel=1e-4)
    assert bonus * t * norm.pdf(t) == pytest.approx(8, rel=1e-3)  # the slope on own noise is −C′/η′


def test_a_bonus_stays_within_the_cap_and_flags_a_weaker_incentive():
    design = co.solve(paper(sensor_variance=0.25, max_payment=400))
    paid = co.settle(design, drawn(design, 20_000).iloc[:, :3])
    assert set(paid.payments["payment"].round(6)) == {0, 400} and set(paid.flags["flag"]) == {"weakened"}
    assert paid.spend == pytest.approx(paid.expected_spend, rel=0.02)


def test_one_wild_cell_is_named_and_one_exact_hit_is_not():
    paid = co.settle(DESIGN, pd.DataFrame({"ann": [61, 61], "bob": [62, -900], "cy": [60, 60]}))
    assert "the report -900 of sensor 'bob' in round 1" in " ".join(paid.notes)
    assert list(paid.flags["flag"])[-3:] == ["outlier"] * 3
    assert (
        co.settle(DESIGN, pd.DataFrame({"ann": [61], "bob": [62], "cy": [60]})).audit["verdict"]["ann"]
        == "as designed"
    )


def test_large_reports_with_small_differences():
    design = co.solve(co.Problem(co.Sensors("exp(a)", "1e-6 / (1 + a)", n=3), sensor_variance=3e-7))
    small = pd.DataFrame([[0, 2**-10, 3 * 2**-10]], columns=[0, 1, 2])
    near, far = (co.settle(design, small + shift).totals.to_numpy() for shift in (0, 1e9))
    assert far == pytest.approx(near, rel=1e-12)


@pytest.mark.parametrize(("factor", "verdict"), [(1, "as designed"), (3, "noisier"), (0.3, "quieter")])
def test_the_audit_shows_shirking(factor, verdict):
    design = co.solve(paper())
    paid = co.settle(design, drawn(design, 300, np.r_[factor, np.ones(9)]))
    assert list(paid.audit["verdict"]) == [verdict] + ["as designed"] * 9
    assert paid.audit["residual_ratio"][0] == pytest.approx(0.1 + 0.9 * factor, rel=0.2)


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (long((1, "ann", 1), (1, "bobb", 1)), "row 1, column 'sensor': 'bobb' is an unknown sensor.*'bob'"),
        (long((1, "ann", 1), (1, "bob", 1), (1, "ann", 2)), "rows 0, 2.*duplicate"),
        (long((1, "ann", 1), (1, "bob", "ten")), "row 1, column 'value': 'ten' is not a number"),
        (long((1, "ann", np.nan), (1, "bob", np.inf)), "row 1.*not a finite number"),
        (long((1, "ann", np.nan), (1, "bob", "n/a")), "rows 0, 1.*no reports"),
        (long((None, "ann", 1)), "row 0, column 'round'"),
        (long((1, "ann", 1e200), (1, "bob", 1)), "'ann' in round 1.*overflow"),
        (long((1, "ann", 1)).rename(columns={"value": "values"}), "Did you mean 'values'"),
        (pd.DataFrame({"round": [1], "ann": [1], "dee": [2]}), "'dee' is an unknown sensor"),
        (pd.DataFrame({"round": [1, 1], "ann": [1, 2]}), "duplicate round"),
        (long(), "empty"),
        ([1, 2], "Expected a DataFrame"),
    ],
)
def test_bad_reports(reports, message):
    with pytest.raises(co.InputError, match=message):
        co.settle(DESIGN, reports)
