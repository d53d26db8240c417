"""One observation about a battery, and the verdict that it calls for."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    """Gravest first: the first that any finding calls for is given."""

    NOT_READY = "not-ready"
    CHARGE_AND_RETEST = "charge-and-retest"
    NOT_ASSESSABLE = "not-assessable"
    WATCH = "watch"
    READY = "ready"


@dataclass(frozen=True)
class Finding:
    """`calls_for` is READY where the finding vouches for the battery, None for a mere remark."""

    code: str
    calls_for: Verdict | None
    reason: str
    advice: str | None = None
