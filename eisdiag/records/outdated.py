"""Verdicts that no longer speak for their battery, because its type or vehicle has changed."""

from collections.abc import Callable
from functools import cache

from eisdiag.errors import InputError
from eisdiag.readiness import Situation, load_battery_type, load_vehicle
from eisdiag.readiness.profiles import Profile
from eisdiag.records import verdicts
from eisdiag.records.database import Database
from eisdiag.records.values import Battery, FleetVehicle, Summary


def outdated_batteries(
    db: Database,
    in_service: list[Battery],
    vehicles: list[FleetVehicle],
    last: dict[str | None, Summary],
) -> set[str]:
    """Those judged by other profiles than today's. Fit for a car is not fit for a lorry."""
    behind = verdicts.profiles_behind(db, [each.number for each in last.values()])
    profiles: dict[str | None, str | None] = {each.id: each.profile for each in vehicles}
    kind_today, vehicle_today = _loading(load_battery_type), _loading(load_vehicle)

    def holds(battery: Battery, then: Situation) -> bool:
        profile = profiles.get(battery.vehicle_id, battery.vehicle_profile)
        pairs = (
            (battery.battery_type, kind_today, then.battery_type),
            (profile, vehicle_today, then.vehicle),
        )
        return all(not name or (used and load(name) == used) for name, load, used in pairs)

    return {
        each.id
        for each in in_service
        if each.id in last and (then := behind.get(last[each.id].number)) and not holds(each, then)
    }


def _loading(load: Callable[[str], Profile]) -> Callable[[str], Profile | None]:
    @cache
    def once(name: str) -> Profile | None:
        try:
            return load(name)
        except InputError:
            return None

    return once
