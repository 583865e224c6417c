"""What people may write in a work order, whether it comes from the API, a form or the command line."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, tzinfo
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, ValidationError, field_validator

from fieldrel import documents as doc
from fieldrel.errors import FieldrelError
from fieldrel.plant.section import Name
from fieldrel.plant.units import parse_hours, parse_moment

LONGEST_TEXT = 10_000


def _hours(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    with suppress(ValueError):
        return float(written)
    return parse_hours(written)


Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=LONGEST_TEXT, pattern=r"^[^\x00]*$")]
Time = Annotated[str, Field(max_length=64, description="ISO 8601, in the site's zone unless it says; or `now`.")]
PhaseHours = Annotated[float, Field(ge=0, le=1e6), BeforeValidator(_hours)]


class OrderFields(BaseModel):
    """Only the fields that are given change. Null or empty text clears one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    reference: Name | None = None
    """Its number in another system."""
    started_at: Time | None = None
    """When the asset failed or is taken out. A date with no end is work of unknown length."""
    ended_at: Time | None = None
    """When the asset is back in service."""
    due_at: Time | None = None
    detection_h: PhaseHours | None = None
    decision_h: PhaseHours | None = None
    travel_h: PhaseHours | None = None
    waiting_h: PhaseHours | None = None
    repair_h: PhaseHours | None = None
    test_h: PhaseHours | None = None
    description: Text | None = None
    failure_mode: Text | None = None
    cause: Text | None = None
    action: Text | None = None
    technician: Text | None = None
    parts: Text | None = None
    cost: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _blank_is_none(cls, written: Any) -> Any:
        return None if isinstance(written, str) and not written.strip() else written


class NewOrder(OrderFields):
    """A corrective order needs `started_at`."""

    asset: Name
    type: doc.OrderType = "corrective"


Model = TypeVar("Model", bound=BaseModel)


def parsed(model: type[Model], written: Mapping[str, object]) -> Model:
    try:
        return model.model_validate(written)
    except ValidationError as error:
        said = [f"{found['loc'][0]}: {found['msg'].removeprefix('Value error, ')}" for found in error.errors()]
        raise FieldrelError("\n".join(said)) from None


def moment(written: str, field: str, zone: tzinfo, now: datetime) -> datetime:
    if written.strip().lower() == "now":
        return now
    try:
        return parse_moment(written, zone)
    except (ValueError, OverflowError) as error:
        raise FieldrelError(f"{field}: {error}".encode(errors="replace").decode()) from None


def is_date(written: str) -> bool:
    try:
        date.fromisoformat(written.strip())
    except ValueError:
        return False
    return True


class _Reason(BaseModel):
    why: Text


def reason(who: str, why: str) -> str:
    """The reason as it is recorded. A change to the record of failures is never anonymous or unexplained."""
    if not who.strip() or not why.strip():
        raise FieldrelError("Say who makes this change and why: both go in the audit trail.")
    return parsed(_Reason, {"why": why}).why
