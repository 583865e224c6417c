"""Failures with their corrections and evidence, work orders, and preventive plans."""

from datetime import datetime
from typing import Final, Literal

from typing_extensions import TypedDict

from fieldrel.documents.admin import AuditEntry
from fieldrel.documents.figures import Figures, OfClass, Period
from fieldrel.documents.lists import Page
from fieldrel.documents.terms import AssetState, DoubtCode, OrderStatus, Standing

OfFormerClass = TypedDict("OfFormerClass", {"class": str | None})


class Outage(TypedDict):
    """`gap_h` is the part of `down_h` with no data."""

    id: int
    asset: str
    started_at: datetime
    ended_at: datetime | None
    open: bool
    down_h: float | None
    gap_h: float | None
    origin: str
    standing: Standing
    counted: bool


class Failure(Outage, OfFormerClass):
    """`class` is null for an asset that has left the plant file. The `found` ends are those before any correction."""

    corrected: bool
    found_started_at: datetime
    found_ended_at: datetime | None
    order_ids: list[int]
    failure_mode: str | None


class Correction(TypedDict):
    """One of the kind `settle` has the code of its `doubt`, and that doubt's subject as its `asset`.

    The corrections of one ruling on a whole event have the id of the first as their `ruling`.
    """

    id: int
    asset: str
    kind: str
    doubt: DoubtCode | None
    ruling: int | None
    who: str
    why: str
    failure_id: int | None
    started_at: datetime | None
    ended_at: datetime | None
    made_at: datetime
    withdrawn_at: datetime | None


class OtherFailure(TypedDict):
    id: int
    asset: str
    standing: Standing


class FailureSheet(Failure):
    """`part_of` is the outage that it has joined, if it has. `began_with` has the rest of its event in the signals."""

    corrections: list[Correction]
    part_of: int | None
    began_with: list[OtherFailure]


class OrderBehind(TypedDict):
    id: int
    reference: str | None
    origin: str
    status: OrderStatus
    failure_mode: str | None


class HeldSample(TypedDict):
    time: datetime
    value: float | str | None
    quality: Literal["good", "stale", "bad"]
    note: str | None


class Instant(TypedDict):
    """The rules and samples at one instant of a failure."""

    event: str
    time: datetime
    state: AssetState | Literal["faulted"]
    rules: dict[str, bool | None]
    samples: dict[str, HeldSample | None]


class ExplainedOutage(Outage):
    reasons: list[str]
    orders: list[OrderBehind]
    corrections: list[Correction]
    moments: list[Instant]
    moments_left_out: int


class AssetRules(TypedDict):
    rules: dict[str, str]
    confirm_after_s: float
    restore_after_s: float


class ExplainedFailure(ExplainedOutage, AssetRules):
    pass


class ExplainedAsset(AssetRules, OfClass, Period):
    asset: str
    confidence: float
    figures: Figures
    workings: list[str]
    failures: Page[ExplainedOutage]


OrderType = Literal["corrective", "preventive", "other"]
StatusFilter = Literal["active", "open", "in_progress", "closed", "cancelled"]
StepPhase = Literal["decision", "travel", "waiting", "repair", "test"]
CorrectionKind = Literal["dismiss", "planned", "external", "move"]
ORDER_PREFIX = "FR-"
_PHASE_KEYS: Final = ("detection_h", "decision_h", "travel_h", "waiting_h", "repair_h", "test_h")


class Order(OfFormerClass):
    id: int
    reference: str | None
    asset: str
    type: OrderType
    origin: str
    plan: str | None
    status: OrderStatus
    phase: str | None
    overdue: bool
    started_at: datetime | None
    ended_at: datetime | None
    date_only: bool
    due_at: datetime | None
    created_at: datetime
    closed_at: datetime | None
    down_h: float | None
    detection_h: float | None
    decision_h: float | None
    travel_h: float | None
    waiting_h: float | None
    repair_h: float | None
    test_h: float | None
    description: str | None
    failure_mode: str | None
    cause: str | None
    action: str | None
    technician: str | None
    parts: str | None
    cost: float | None
    failure_id: int | None


class OrderStep(TypedDict):
    phase: str
    started_at: datetime
    ended_at: datetime | None
    hours: float | None
    who: str


class OrderSheet(Order):
    """An order that `needs_end` has its asset out of service, and cannot be closed without `ended_at`."""

    steps: list[OrderStep]
    next_phases: list[str]
    needs_end: bool
    failure: FailureSheet | None
    audit: list[AuditEntry]


class ChangedOrder(OrderSheet):
    """`warnings` says where the figures will not be what the person who changed it may expect."""

    warnings: list[str]


class PlanDue(TypedDict):
    plan: str
    asset: str
    counted_from: datetime
    due_at: datetime | None
    running_h: float
    unknown_h: float
    due_running_h: float | None
    order_id: int | None


def order_number(order_id: int) -> str:
    return f"{ORDER_PREFIX}{order_id}"


def order_name(order: Order | OrderBehind) -> str:
    """Its number in the system that it came from, or else ours."""
    return order["reference"] or order_number(order["id"])


def phase_hours(order: Order) -> dict[str, float | None]:
    return {key.removesuffix("_h"): order[key] for key in _PHASE_KEYS}
