"""How the API answers an error."""

from typing import NotRequired

from typing_extensions import TypedDict


class AdvisedOption(TypedDict):
    """A parameter, or a key of an import's mapping such as `columns.time`. The value is null where none is offered."""

    option: str
    value: str | None


class ErrorAnswer(TypedDict):
    detail: str
    advice: NotRequired[list[AdvisedOption]]
