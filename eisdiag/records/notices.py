"""What an operator should hear about an id, lest a test miss the fleet or its battery's history."""

from eisdiag.language import _
from eisdiag.records import batteries
from eisdiag.records.database import Database, fold


def about(db: Database, battery_id: str | None, vehicle_id: str | None) -> list[str]:
    notices = []
    battery = batteries.find(db, battery_id or "")
    if battery and battery.retired:
        message = _(
            'Battery "{id}" is retired, so its tests do not count in the fleet. '
            "If it is in use again, put it back in service."
        )
        notices.append(message.format(id=battery.id))
    two_batteries = _(
        '"{id}" and "{other}" count as two batteries. If they are one, merge them by renaming.'
    )
    two_vehicles = _(
        '"{id}" and "{other}" count as two vehicles. If they are one, merge them by renaming.'
    )
    for table, given, message in (
        ("batteries", battery_id, two_batteries),
        ("vehicles", vehicle_id, two_vehicles),
    ):
        if given:
            query = f"SELECT id FROM {table} WHERE id != ? AND fold(id) = ? ORDER BY id"
            others = db.rows(query, [given.strip(), fold(given)])
            notices += [message.format(id=given.strip(), other=row["id"]) for row in others]
    return notices
