"""Storing engine starts and load tests."""

import sqlite3
from dataclasses import replace
from typing import Any

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.records import batteries
from eisdiag.records.database import Database
from eisdiag.records.encoding import local_time, to_seconds
from eisdiag.records.values import LoadTest


def add(db: Database, test: LoadTest) -> int:
    battery_id = batteries.require(db, test.battery_id).id
    query = "SELECT * FROM load_tests WHERE fingerprint = ? AND NOT voided"
    for known in map(_load_test, db.rows(query, [test.fingerprint])):
        # An undated log gets another time whenever it is stored.
        same = replace(test, battery_id=battery_id, tested_at=known.tested_at, source=known.source)
        if replace(same, number=known.number) != known:
            message = _(
                'This load test is stored already, as number {number} of "{id}", with other '
                "details. To change them, void that one first."
            )
            raise InputError(message.format(number=known.number, id=known.battery_id))
        return known.number or 0
    columns = vars(test) | {"battery_id": battery_id, "number": None}
    del columns["tested_at"]
    return db.insert("load_tests", time_s=to_seconds(test.tested_at), **columns)


def listed(db: Database, battery_id: str | None) -> list[LoadTest]:
    rows = db.rows(
        "SELECT * FROM load_tests WHERE NOT voided AND (:id IS NULL OR battery_id = :id) "
        "ORDER BY time_s, number",
        {"id": battery_id and battery_id.strip()},
    )
    return [_load_test(row) for row in rows]


def _load_test(row: sqlite3.Row) -> LoadTest:
    columns: dict[str, Any] = dict(row) | {"simulated": bool(row["simulated"])}
    del columns["voided"]
    return LoadTest(tested_at=local_time(columns.pop("time_s")), **columns)
