"""The ways in which one request can fail."""

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorClass, ErrorCode

# An Error may also carry the reason for a Reject or an Abort, with that word in front.
_ABSENT = ("unknown-object", "unsupported-object-type", "unknown-property", "invalid-array-index")
_UNSUPPORTED = ("unrecognized-service", "service-request-denied", "optional-functionality-not-supported")
_BUSY = ("busy", "device-busy", "preempted-by-higher-priority-task", "configuration-in-progress")
_TOO_LONG = ("buffer-overflow", "segmentation-not-supported", "apdu-too-long", "too-many-arguments", "out-of-resources")


class RequestError(Exception):
    """A request gave no result."""


class SilenceError(RequestError):
    """Nothing came back in time."""


class IgnoredError(RequestError):
    def __init__(self) -> None:
        super().__init__("the device answers other requests, but not this one")


class BadReplyError(RequestError):
    """What came back is not the answer to the request."""


class RefusalError(RequestError):
    """The device answered with an Error, a Reject or an Abort."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(f"{kind}: {reason}")
        self.reason = reason = reason.removeprefix("reject-").removeprefix("abort-")
        self.absent = reason in _ABSENT
        self.unsupported = reason in _UNSUPPORTED
        self.busy = reason in _BUSY
        self.too_long = reason in _TOO_LONG


def error_of(error_class: int, code: int) -> RefusalError:
    return RefusalError(f"{ErrorClass(error_class)} error", str(ErrorCode(code)))


def reject_of(reason: int) -> RefusalError:
    return RefusalError("rejected", str(RejectReason(reason)))


def abort_of(reason: int) -> RefusalError:
    return RefusalError("aborted", str(AbortReason(reason)))
