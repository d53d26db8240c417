from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from eisdiag.readiness import load_battery_type
from eisdiag.records.trend import forecast
from tests.eisdiag.records.samples import TODAY, TYPE, judged

START = datetime(2020, 1, 1)


def over(days, values):
    return [(START + timedelta(int(day)), it) for day, it in zip(days, values, strict=True)]


def day_of(when):
    return (when - START.date()).days


@pytest.mark.parametrize(("values", "limit"), [([4, 5, 6, 7], 9), ([100, 94, 88, 82], 70)])
def test_a_line_crosses_where_it_must(values, limit):
    found = forecast(over([0, 100, 200, 300], values), limit, rising=limit > values[0])
    assert [day_of(it) for it in (found.earliest, found.expected, found.latest)] == [500] * 3
    assert "05/2021" in found.sentence


@pytest.mark.parametrize(
    ("days", "values", "outlook"),
    [
        ([], [], "too-few"),
        ([0, 100, 200], [4, 5, 6], "too-few"),
        ([0, 0, 100, 100, 200], [4, 4, 5, 5, 6], "too-few"),
        ([0, 9, 19, 29], [4, 5, 6, 7], "too-few"),
        ([0, 100, 200, 300], [5, 5, 5, 5], "no-trend"),
        ([0, 100, 200, 300], [7, 6, 5, 4], "no-trend"),
        ([0, 100, 200, 300], [4, 7, 4, 6], "no-trend"),
        ([0, 100, 200, 300], [4, 4.1, 4.2, 4.3], "distant"),
        ([0], [9], "crossed"),
    ],
)
def test_it_says_when_it_cannot_tell(days, values, outlook):
    found = forecast(over(days, values), 9, rising=True)
    assert (found.outlook, found.expected) == (outlook, None)


def test_the_range_ends_where_the_confidence_band_meets_the_limit():
    days, values = np.arange(6) * 100, [4.1, 4.4, 5.1, 5.4, 6.1, 6.4]
    found, line = forecast(over(days, values), 8, rising=True), stats.linregress(days, values)
    for when, side in ((found.earliest, 1), (found.latest, -1)):
        day = day_of(when)
        half = stats.t.ppf(0.95, 4) * line.stderr * np.hypot(days.std(), day - days.mean())
        assert line.intercept + line.slope * day + side * half == pytest.approx(8, abs=line.slope)


def test_nine_ranges_in_ten_hold_the_true_day():
    rng, days = np.random.default_rng(0), np.arange(8) * 60
    lines = 4 + days / 200 + rng.normal(0, 0.1, (1000, 8))
    found = [forecast(over(days, values), 8, rising=True) for values in lines]
    held = [day_of(each.earliest) <= 800 <= day_of(each.latest) for each in found]
    assert np.mean(held) == pytest.approx(0.9, abs=0.03)


def test_a_trend_uses_sound_real_readings_alone(records):
    for step in range(4):
        judged(records, ohm=0.004 + 0.0003 * step, days_ago=300 - 100 * step)
    judged(records, ohm=0.009, days_ago=50, simulated=True)
    judged(records, ohm=0.002, days_ago=40, blocks=2)
    judged(records, ohm=0.009, days_ago=30, soc_percent=30, voltage_v=None)
    records.correct(judged(records, ohm=0.009, days_ago=20), voided=True)
    trend = records.trend("B1")
    limit_ohm = 0.004 * load_battery_type(TYPE).replace_ratio
    assert trend.resistance.expected == TODAY + timedelta(round((limit_ohm - 0.0049) / 3e-6))
    assert (trend.ignored, trend.simulated, trend.soh.outlook) == (3, False, "too-few")


def test_an_error_that_all_points_share_widens_the_range_by_itself_over_the_slope():
    found = forecast(over([0, 100, 200, 300], [100, 94, 88, 82]), 70, rising=False, margin=6)
    assert [day_of(it) for it in (found.earliest, found.expected, found.latest)] == [400, 500, 600]
