"""What a value and its flags mean."""

import pytest

from fieldrel.ingest.conformance.run import Run
from tests.support.bacnet import (
    BITS,
    BOOLEAN,
    DOUBLE,
    ENUMERATED,
    FLAGS,
    REAL,
    RELIABILITY,
    SIGNED,
    TEXT,
    UNSIGNED,
    VALUE,
    analog,
    binary,
    probe,
    source_at,
    wait_for,
)

pytestmark = pytest.mark.slow

IN_ALARM, FAULT, OVERRIDDEN, OUT_OF_SERVICE = 1, 2, 4, 8
CASES = {
    "float32": ("0", analog(23.1), 23.1, None),
    "double": ("46", {VALUE: [DOUBLE, 1e100]}, 1e100, None),
    "negative": ("45", {VALUE: [SIGNED, -300]}, -300, None),
    "on": ("3", binary(1), 1, None),
    "in alarm": ("0", analog(5, IN_ALARM), 5, None),
    "overridden": ("0", analog(5, OVERRIDDEN), 5, "overridden"),
    "fault": ("0", analog(5, FAULT | OVERRIDDEN), None, "fault"),
    "out of service": ("3", binary(0, OUT_OF_SERVICE), None, "out of service"),
    "no sensor, and no flag": ("0", analog(0) | {RELIABILITY: [ENUMERATED, 1]}, None, "reliability 1 (no-sensor)"),
    "a vendor's reliability": ("0", analog(0, FAULT) | {RELIABILITY: [ENUMERATED, 70]}, None, "reliability 70"),
    "no flags at all": ("2", {VALUE: [REAL, 7]}, 7, None),
    "flags that fail": ("0", analog(1) | {FLAGS: ["error", 0, 25]}, None, "status flags cannot be read"),
    "flags that are null": ("0", analog(1) | {FLAGS: ["hex", "00"]}, None, "status flags cannot be read"),
    "NaN": ("0", analog("NaN"), None, "not a finite number"),
    "null": ("3", binary(0) | {VALUE: ["hex", "00"]}, None, "null"),
    "nothing": ("0", analog(0) | {VALUE: ["hex", ""]}, None, "no value"),
    "two values": ("0", analog(0) | {VALUE: ["hex", "21012102"]}, None, "not a single value"),
    "a short real": ("0", analog(0) | {VALUE: ["hex", "423f80"]}, None, "not valid"),
    "an error for a value": ("0", analog(0) | {VALUE: ["error", 2, 27]}, None, "read-access-denied"),
    "a binary 255": ("3", binary(255), None, "neither 0 nor 1"),
    # https://github.com/ChristianTremblay/BAC0/issues/352: not the type that the standard gives the property.
    "an unsigned analog": ("2", analog(0) | {VALUE: [UNSIGNED, 932]}, 932, None),
    "a boolean binary": ("5", binary(0) | {VALUE: [BOOLEAN, True]}, 1, None),
    "a vendor's object": ("130", analog(4.5), 4.5, None),
    "text": ("40", {VALUE: [TEXT, "12E4 ü"]}, "12E4 ü", None),
    "Latin-1 that claims to be UTF-8": ("40", {VALUE: ["hex", "7300b043"]}, "°C", None),
    "UCS-2": ("40", {VALUE: ["hex", "75050400b00043"]}, "°C", None),
    "Shift JIS": ("40", {VALUE: ["hex", "75050103a497e2"]}, "冷", None),
    "an unknown character set": ("40", {VALUE: ["hex", "720941"]}, None, "character set 9"),
    "nine bits": ("39", {VALUE: ["hex", "83074080"]}, 2**1 + 2**8, None),
}


@pytest.mark.parametrize("multiple", [None, "reject"])
def test_values_and_their_quality(device, multiple):
    objects = {name: f"{case[0]}:{number}" for number, (name, case) in enumerate(CASES.items())}
    device.set({objects[name]: case[1] for name, case in CASES.items()}, faults={"multiple": multiple})
    source = source_at(device.url, objects, timeout="5s")
    with Run(source) as run:
        run.wait_until(lambda: all(map(run.samples, CASES)), "Some points have no sample.")
    findings = probe(source)
    for name, (_, _, value, note) in CASES.items():
        sample = run.samples(name)[0]
        assert (sample.value, sample.good, findings[name].value) == (value, value is not None, value), name
        assert note in sample.note if note else sample.note is None, name


def test_the_points_that_describe_a_fault_are_not_spoilt_by_it(device):
    tripped = binary(1, IN_ALARM | FAULT) | {RELIABILITY: [ENUMERATED, 15], 36: [ENUMERATED, 1], 40: [ENUMERATED, 0]}
    device.set({"4:1": tripped, "8:77": {112: [ENUMERATED, 4], FLAGS: [BITS, FAULT]}})
    named = ("present-value", "feedback-value", "reliability", "event-state", "status-flags")
    points = {name: {"object": "BO:1", "property": name} for name in named}
    points["controller"] = {"object": "device", "property": "system-status"}
    with Run(source_at(device.url, points)) as run:
        wait_for(run, **dict(zip(named, (None, None, 15, 1, 3), strict=True)), controller=4)
    assert not (run.values("present-value") or run.values("feedback-value"))


def test_probe_tells_a_point_that_is_absent_from_one_that_is_bad_for_now(device):
    device.set({"0:1": analog(5, FAULT), "0:2": analog(0) | {VALUE: ["error", 0, 3]}})
    points = {"faulty": "AI:1", "busy": "AI:2", "absent": "AI:3", "lacking": {"object": "AI:1", "property": 40}}
    findings = probe(source_at(device.url, points)).values()
    assert [(one.value, one.raw, one.passing) for one in findings] == [
        (None, "5.0", True),
        (None, "", True),
        (None, "", False),
        (None, "", False),
    ]
    assert all(one.problem for one in findings)
