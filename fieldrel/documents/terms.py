"""States, standings and verdicts. JSON has the value of each, and people see its label."""

from enum import StrEnum
from typing import Literal, Self

Tone = Literal["good", "warn", "bad", "unknown", "idle", "info"]
Role = Literal["viewer", "maintainer", "admin"]


class Term(StrEnum):
    tone: Tone
    label: str
    meaning: str

    def __new__(cls, value: str, tone: Tone = "idle", label: str = "", meaning: str = "") -> Self:
        term = str.__new__(cls, value)
        term._value_, term.tone, term.meaning = value, tone, meaning
        term.label = label or value.replace("_", " ").capitalize()
        return term

    def __repr__(self) -> str:
        return repr(self.value)


class AssetState(Term):
    """In the order of urgency."""

    FAILED = "failed", "bad"
    EXTERNAL = "external", "warn", "Outside cause"
    MAINTENANCE = "maintenance", "warn"
    UNKNOWN = "unknown", "unknown"
    RUNNING = "running", "good"
    STANDBY = "standby"
    OUT_OF_SERVICE = "out_of_service", "idle", "Not in service"

    @property
    def is_down(self) -> bool:
        return self in (AssetState.FAILED, AssetState.EXTERNAL, AssetState.MAINTENANCE)


class ZoneState(Term):
    """In the order of urgency."""

    OUT_OF_RANGE = "out_of_range", "bad"
    UNKNOWN = "unknown", "unknown"
    IN_RANGE = "in_range", "good"
    NOT_REQUIRED = "not_required"


class SystemSummary(Term):
    """What is left of a system's redundancy."""

    DOWN = "Down", "bad"
    UNKNOWN = "Unknown", "unknown"
    NO_REDUNDANCY = "No redundancy left", "warn"
    REDUNDANCY_UNKNOWN = "Redundancy unknown", "unknown"
    REDUCED = "Reduced redundancy", "warn"
    PARTLY_UNKNOWN = "Redundancy partly unknown", "unknown"
    SINGLE_BY_DESIGN = "Up, with single points of failure by design", "good"
    FULL = "Full redundancy", "good"
    NOT_IN_SERVICE = "Not in service"


class Verdict(Term):
    MET = "met", "good"
    MISSED = "missed", "bad"
    NOT_YET_SHOWN = "not yet shown", "unknown"


class Standing(Term):
    """Whether an outage counts as a failure, and if not, why."""

    COUNTED = "counted", "info", "Counted", "It counts as a failure."
    START_UNKNOWN = "start_unknown", "idle", "", "It was already faulted when first seen, so it is down time alone."
    BURN_IN = "burn_in", "idle", "In burn-in", "It began during burn-in, so it is left out."
    OUT_OF_SERVICE = "out_of_service", "idle", "Not in service", "Its asset was not in service, or has no 'in_service'."
    UNOBSERVED = "unobserved", "idle", "Before its signals", "It is from before the asset's signals began."
    DISMISSED = "dismissed", "idle", "", "It was dismissed, so it is left out."
    PLANNED = "planned", "idle", "", "It was reclassified as planned, so its time is maintenance."
    EXTERNAL = "external", "idle", "Outside cause", "It was caused from outside, so its time is standby."
    JOINED = "joined", "idle", "Part of another", "It is part of a longer outage, which counts in its place."


class OrderStatus(Term):
    OPEN = "open", "warn"
    IN_PROGRESS = "in_progress", "info"
    CLOSED = "closed", "good"
    CANCELLED = "cancelled"

    @property
    def is_active(self) -> bool:
        return self in (OrderStatus.OPEN, OrderStatus.IN_PROGRESS)


class Severity(Term):
    CRITICAL = "critical", "bad"
    WARNING = "warning", "warn"
    INFO = "info", "info"


class DoubtCode(Term):
    """Its meaning is the other reading of the record."""

    ORDER_DISAGREES = "order_disagrees", "warn", "Order differs", "the other reading of the work orders is right"
    GAP_IN_OUTAGE = "gap_in_outage", "warn", "Gap in an outage", "the hours with no data are unknown"
    CHATTER = "chatter", "warn", "Chatter", "the short failures are blips"
    FROZEN = "frozen", "warn", "Frozen value", "the time with a frozen value is unknown"
    STRAY_TIME = "stray_time", "warn", "Stray time", "the stray samples are left out"
    ORDERS_END = "orders_end", "warn", "Check the period", "the time without work orders is unknown"
    LOST_HISTORY = "lost_history", "warn", "Lost history", "the history that is left out counts"
    FAILED_START = "failed_start", "warn", "Failed start", "it was down from each failed start until it next ran"
    UNEXPLAINED = "unexplained", "warn", "No stated cause", "the unexplained time was a failure"
    JOINT_FAILURES = "joint_failures", "warn", "Joint failures", "failures that began together are one event"
