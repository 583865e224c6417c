"""Objects and properties: their numbers in ASHRAE 135, clause 21, and how people write them."""

import re
from enum import IntEnum
from typing import NamedTuple

from fieldrel.ingest import likely_fix

ANY_INSTANCE = 4194303
"""As a device's instance, this means "whoever you are"."""
DEVICE, TREND_LOG = 8, 20
BINARY_TYPES = (3, 4, 5)
MULTI_STATE_TYPES = (13, 14, 19)

_TYPES = {
    0: "analog-input AI",
    1: "analog-output AO",
    2: "analog-value AV",
    3: "binary-input BI",
    4: "binary-output BO",
    5: "binary-value BV",
    8: "device DEV",
    12: "loop LP",
    13: "multi-state-input MI MSI",
    14: "multi-state-output MO MSO",
    16: "program",
    17: "schedule SCH",
    19: "multi-state-value MV MSV",
    20: "trend-log TL",
    21: "life-safety-point LSP",
    22: "life-safety-zone LSZ",
    23: "accumulator ACC",
    24: "pulse-converter PC",
    39: "bitstring-value BSV",
    40: "characterstring-value CSV",
    45: "integer-value IV",
    46: "large-analog-value LAV",
    48: "positive-integer-value PIV",
    54: "lighting-output LO",
    55: "binary-lighting-output BLO",
    58: "escalator",
    59: "lift",
}


class Property(IntEnum):
    APPLICATION_SOFTWARE_VERSION = 12
    CHANGE_OF_STATE_COUNT = 15
    CONTROLLED_VARIABLE_VALUE = 21
    DEADBAND = 25
    DESCRIPTION = 28
    ELAPSED_ACTIVE_TIME = 33
    EVENT_STATE = 36
    FEEDBACK_VALUE = 40
    FIRMWARE_REVISION = 44
    HIGH_LIMIT = 45
    LOCAL_DATE = 56
    LOCAL_TIME = 57
    LOW_LIMIT = 59
    MAX_APDU_LENGTH_ACCEPTED = 62
    MODEL_NAME = 70
    NUMBER_OF_STATES = 74
    OBJECT_IDENTIFIER = 75
    OBJECT_LIST = 76
    OBJECT_NAME = 77
    OUT_OF_SERVICE = 81
    PRESENT_VALUE = 85
    RELIABILITY = 103
    RELINQUISH_DEFAULT = 104
    SETPOINT = 108
    STATE_TEXT = 110
    STATUS_FLAGS = 111
    SYSTEM_STATUS = 112
    TIME_DELAY = 113
    UNITS = 117
    VENDOR_NAME = 121
    LOG_BUFFER = 131
    LOG_DEVICE_OBJECT_PROPERTY = 132
    ENABLE = 133
    LOG_INTERVAL = 134
    RECORD_COUNT = 141
    DATABASE_REVISION = 155
    TRACKING_VALUE = 164
    LAST_RESTART_REASON = 196
    LOGGING_TYPE = 197
    TIME_OF_DEVICE_RESTART = 203
    CURRENT_COMMAND_PRIORITY = 431


_PROPERTY_NAMES = {int(member): member.name.lower().replace("_", "-") for member in Property}
_TYPE_NAMES = {number: names.split()[0] for number, names in _TYPES.items()}
_SETS_OF_PROPERTIES = (8, 80, 105)  # all, optional and required


def _letters(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower().replace("analogue", "analog")


_PROPERTY_NUMBERS = {_letters(name): number for number, name in _PROPERTY_NAMES.items()}
_TYPE_NUMBERS = {_letters(name): number for number, names in _TYPES.items() for name in names.split()}
_NAMED_OBJECT = re.compile(r"([a-z][-_ a-z]*?)[-_ ,:]*(\d{1,9})", re.IGNORECASE | re.ASCII)
_NUMBERED_OBJECT = re.compile(r"(\d{1,4}) *[,:] *(\d{1,9})", re.ASCII)


class ObjectId(NamedTuple):
    type: int
    instance: int

    def __str__(self) -> str:
        return "device" if self == OWN_DEVICE else f"{_TYPE_NAMES.get(self.type, self.type)},{self.instance}"


OWN_DEVICE = ObjectId(DEVICE, ANY_INSTANCE)


class Reference(NamedTuple):
    """A property of an object, or one element of it. Element 0 is an array's length."""

    object: ObjectId
    property: int
    element: int | None = None

    def __str__(self) -> str:
        name = _PROPERTY_NAMES.get(self.property, f"property {self.property}")
        return f"{self.object} {name}" + ("" if self.element is None else f"[{self.element}]")


def parse_object(written: str) -> ObjectId:
    text = written.strip()
    if _TYPE_NUMBERS.get(_letters(text)) == DEVICE:
        return OWN_DEVICE
    match = _NAMED_OBJECT.fullmatch(text) or _NUMBERED_OBJECT.fullmatch(text)
    if not match:
        raise ValueError("Give a type and an instance, such as analog-input,1 or AI:1. Inside { }, quote the comma.")
    kind, instance = match[1], int(match[2])
    number = int(kind) if kind.isdigit() else _TYPE_NUMBERS.get(_letters(kind))
    if number is None or number > 1023:
        fix = likely_fix(kind, _TYPE_NAMES.values()) or " Give its number, up to 1023, such as 130,1."
        raise ValueError(f"'{kind}' is not a known type of object.{fix}")
    if instance >= ANY_INSTANCE and ObjectId(number, instance) != OWN_DEVICE:
        raise ValueError(f"An instance is at most {ANY_INSTANCE - 1}.")
    return ObjectId(number, instance)


def parse_property(written: str) -> int:
    text = written.strip()
    number = int(text) if re.fullmatch(r"[0-9]{1,7}", text) else _PROPERTY_NUMBERS.get(_letters(text))
    if number is None or number > ANY_INSTANCE:
        fix = likely_fix(text, _PROPERTY_NAMES.values())
        raise ValueError(f"'{text}' is not a known property.{fix} Any property can be given by its number.")
    if number in _SETS_OF_PROPERTIES:
        raise ValueError(f"{number} stands for many properties. A point has one.")
    return number
