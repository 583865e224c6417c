"""The states of an asset. Their numbers are stored, so they never change."""

from enum import IntEnum

from fieldrel import documents as doc


class Raw(IntEnum):
    """What the rules say at an instant. A fault remembers the state that it would be with `failed` taken as false."""

    RUNNING = 0
    STANDBY = 1
    MAINTENANCE = 3
    UNKNOWN = 4
    FAULT_RUNNING = 8
    FAULT_STANDBY = 9
    FAULT_UNKNOWN = 12


FAULT = 8
"""The bit of a `Raw` that marks a fault. Without it, the number is that of a `State`."""


class State(IntEnum):
    """What an instant counts as."""

    RUNNING = 0
    STANDBY = 1
    FAILED = 2
    MAINTENANCE = 3
    UNKNOWN = 4
    EXTERNAL = 5
    """Stopped by an outside cause. The asset is sound, so its hours are standby, but its system cannot use it."""
    OUT_OF_SERVICE = 6
    """Before `in_service` or after `retired`: not counted at all."""

    @property
    def term(self) -> doc.AssetState:
        return doc.AssetState[self.name]


UNAVAILABLE = (State.FAILED, State.MAINTENANCE, State.EXTERNAL)
