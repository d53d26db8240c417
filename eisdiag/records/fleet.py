"""How ready each vehicle is today, by the last tests of its batteries."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.readiness import Verdict, load_vehicle
from eisdiag.readiness.situation import DEFAULT_SOH_LIMIT_PERCENT
from eisdiag.readiness.vehicle import BLOCK_V
from eisdiag.readiness.wording import verdict_word
from eisdiag.records import batteries, summaries
from eisdiag.records.database import Database
from eisdiag.records.outdated import outdated_batteries
from eisdiag.records.values import Battery, CapacityTest, FleetVehicle, Summary


class Standing(StrEnum):
    """What can be said today, worst first. Only READY rests on a present, real test."""

    NOT_READY = "not-ready"
    CHARGE_AND_RETEST = "charge-and-retest"
    NOT_ASSESSABLE = "not-assessable"
    NEVER_TESTED = "never-tested"
    NO_VERDICT = "no-verdict"  # not judged since a change to the test, its type or its vehicle
    INCOMPLETE = "incomplete"  # a vehicle with fewer batteries on record than it needs
    OVERDUE = "overdue"
    RECHARGE_DUE = "recharge-due"
    WATCH = "watch"
    SIMULATED_READY = "simulated-ready"
    READY = "ready"

    @property
    def verdict(self) -> Verdict | None:
        """The verdict of the same name, for its colour and symbol."""
        return next((each for each in Verdict if each.value == self.value), None)


_RANK = {standing: rank for rank, standing in enumerate(Standing)}


def standing_word(standing: Standing, simulated: bool = False) -> str:
    """Pass a status's `simulated`, and the word carries the mark."""
    if standing is Standing.SIMULATED_READY:
        standing, simulated = Standing.READY, True
    words = {
        Standing.NEVER_TESTED: _("NEVER TESTED"),
        Standing.NO_VERDICT: _("NO VERDICT"),
        Standing.INCOMPLETE: _("BATTERY MISSING"),
        Standing.OVERDUE: _("TEST OVERDUE"),
        Standing.RECHARGE_DUE: _("RECHARGE DUE"),
    }
    word = words.get(standing) or verdict_word(Verdict(standing.value))
    return " ".join([word, _("(simulated)")]) if simulated else word


@dataclass(frozen=True, kw_only=True)
class BatteryStatus:
    battery: Battery
    standing: Standing
    last: Summary | None
    days_since_test: int | None
    overdue: bool  # also where it was never tested, or on an unknown or future date
    recharge_in_days: float | None  # from today, if parked since the test; 0 is due
    failed_capacity_test: CapacityTest | None  # its latest, if below the limit: NOT READY
    simulated: bool


@dataclass(frozen=True, kw_only=True)
class VehicleStatus:
    vehicle: FleetVehicle | None  # None holds the batteries that are in no vehicle
    standing: Standing
    batteries: tuple[BatteryStatus, ...]  # worst first
    overdue: bool
    recharge_in_days: float | None
    simulated: bool  # any of its batteries' tests


def survey(db: Database, interval_days: int, today: date) -> list[VehicleStatus]:
    last = _last_tests(db, today)
    in_order = sorted(batteries.capacity_tests(db), key=lambda test: not test.simulated)
    capacity = {test.battery_id: test for test in in_order}
    vehicles = batteries.all_vehicles(db)
    in_service = [each for each in batteries.all_batteries(db) if not each.retired]
    outdated = outdated_batteries(db, in_service, vehicles, last)
    fitted = defaultdict(list)
    for each in in_service:
        tests = last.get(each.id), capacity.get(each.id)
        status = _battery(each, *tests, each.id in outdated, interval_days, today)
        fitted[each.vehicle_id].append(status)
    banks = {profile: _bank(profile) for profile in {each.profile for each in vehicles}}
    found = [_vehicle(each, fitted[each.id], *banks[each.profile]) for each in vehicles]
    spare = [_vehicle(None, fitted[None], 1, 1)] if fitted[None] else []
    return sorted(found, key=_urgency) + spare


def _last_tests(db: Database, today: date) -> dict[str | None, Summary]:
    """A test with no date, or a wrong clock's, hides no later one, but its bad news counts."""
    until_s = datetime.combine(today + timedelta(days=1), time.max).timestamp()
    last = {each.battery_id: each for each in summaries.latest(db, until_s)}
    for each in summaries.unplaced(db, until_s):
        placed = last.get(each.battery_id)
        if placed is None or (placed.simulated and not each.simulated):
            last[each.battery_id] = each
        elif each.simulated == placed.simulated and _RANK[_given(each)] < _RANK[_given(placed)]:
            taken_at = min(placed.measured_at or placed.stored_at, placed.stored_at)
            last[each.battery_id] = each if each.stored_at >= taken_at else placed
    return last


def _given(test: Summary) -> Standing:
    return Standing(test.verdict.value) if test.verdict else Standing.NO_VERDICT


def _battery(
    battery: Battery,
    last: Summary | None,
    test: CapacityTest | None,
    outdated: bool,
    interval: int,
    today: date,
) -> BatteryStatus:
    age_days = _age_days(last, today)
    overdue = age_days is None or age_days > interval
    left_days = None
    if last and last.standby_days is not None and age_days is not None and not outdated:
        left_days = max(last.standby_days - age_days, 0)
    limit = (last and last.soh_limit_percent) or DEFAULT_SOH_LIMIT_PERCENT
    if test and (test.soh_percent >= limit or (test.simulated and last and not last.simulated)):
        test = None
    return BatteryStatus(
        battery=battery,
        standing=Standing.NOT_READY if test else _standing(last, outdated, overdue, left_days),
        last=last,
        days_since_test=age_days,
        overdue=overdue,
        recharge_in_days=left_days,
        failed_capacity_test=test,
        simulated=test.simulated if test else bool(last and last.simulated),
    )


def _age_days(last: Summary | None, today: date) -> int | None:
    if last is None or last.measured_at is None:
        return None
    days = (today - last.measured_at.date()).days
    return max(days, 0) if days >= -1 else None  # one day ahead may be another time zone


def _standing(
    last: Summary | None, outdated: bool, overdue: bool, left_days: float | None
) -> Standing:
    if last is None:
        return Standing.NEVER_TESTED
    standing = _given(last)
    if standing not in (Standing.READY, Standing.WATCH):
        return standing
    if outdated:
        return Standing.NO_VERDICT
    if overdue:
        return Standing.OVERDUE
    if left_days == 0:
        return Standing.RECHARGE_DUE
    return Standing.SIMULATED_READY if last.simulated and standing is Standing.READY else standing


def _bank(profile: str | None) -> tuple[int, int]:
    """Blocks in series, and strings in parallel."""
    try:
        vehicle = load_vehicle(profile) if profile else None
    except InputError:
        return 1, 1
    return (vehicle.system_voltage_v // BLOCK_V, vehicle.parallel_strings) if vehicle else (1, 1)


def _vehicle(
    vehicle: FleetVehicle | None, fitted: list[BatteryStatus], series: int, parallel: int
) -> VehicleStatus:
    standings = [each.standing for each in fitted]
    # A bank that was measured as one stands for its blocks in parallel, never for one in series.
    blocks = sum(min(each.last.blocks, parallel) if each.last else 1 for each in fitted)
    if blocks < series * parallel:
        standings.append(Standing.INCOMPLETE)
    days = [each.recharge_in_days for each in fitted if each.recharge_in_days is not None]
    return VehicleStatus(
        vehicle=vehicle,
        standing=min(standings, key=_RANK.__getitem__),
        batteries=tuple(sorted(fitted, key=_urgency)),
        overdue=any(each.overdue for each in fitted),
        recharge_in_days=min(days, default=None),
        simulated=any(each.simulated for each in fitted),
    )


def _urgency(status: BatteryStatus | VehicleStatus) -> tuple[int, bool, float]:
    days = status.recharge_in_days
    return _RANK[status.standing], days is None, days or 0
