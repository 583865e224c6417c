"""Changes of value. Where `every` is an hour, only a notification can bring a change."""

import pytest

from fieldrel.ingest.conformance.run import Run
from tests.support.bacnet import (
    BITS,
    ENUMERATED,
    FEEDBACK,
    FLAGS,
    OUT_OF_SERVICE,
    REAL,
    RELIABILITY,
    VALUE,
    analog,
    binary,
    error_of,
    source_at,
    wait_for,
    wait_for_polls,
)
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


def subscribed(device, points=None, **keys):
    return Run(source_at(device.url, points or {"a": "BI:1"}, **{"cov": True, "every": "1h", "timeout": "5s"} | keys))


def wait_for_subscription(run, point="a"):
    """The poll gives one sample, and the notification that follows a subscription gives another."""
    wait_until(lambda: len(run.samples(point)) >= 2)


def test_changes_outlast_the_lifetime_and_the_slots_are_freed_on_exit(air_handler):
    """https://github.com/CervezaStallone/Home-Assistant-BACnet-integration/issues/29"""
    with subscribed(air_handler, {"a": "BI:1", "b": "AI:1", "c": "AI:1"}, cov_lifetime="2s") as run:
        wait_until(lambda: len(run.samples("a")) >= 5)  # each renewal brings a notification
        air_handler.write((3, 1), VALUE, "enumerated", 1)
        air_handler.write((0, 1), VALUE, "real", 23.1)
        wait_for(run, a=1, b=23.1, c=23.1)
        air_handler.write((0, 1), OUT_OF_SERVICE, "boolean", True)
        wait_for(run, b=None)
        air_handler.write((0, 1), OUT_OF_SERVICE, "boolean", False)
        wait_for(run, b=23.1)
        assert air_handler.subscriptions() == 2
    assert air_handler.subscriptions() == 0


def test_a_start_after_a_lost_connection_takes_the_same_slot(device):
    device.set({"3:1": binary(0)})
    slots, notes = [], {}
    for _ in range(2):
        run = subscribed(device, timeout="250ms")
        run.sink.notes.update(notes)  # what the spool keeps
        with run:
            wait_for_subscription(run)
            slots += device.subscriptions()
            device.fault(silent=True)  # so that the cancellation is lost
        notes = dict(run.sink.notes)
        device.fault(silent=False)
    first, second = slots
    assert (first["sender"], first["process"], first["lifetime"]) == (second["sender"], second["process"], 300)


def test_a_device_that_forgets_is_found_out_by_the_poll_and_subscribed_again(device):
    """https://github.com/bacnet-stack/bacnet-stack/issues/477"""
    device.set({"3:1": binary(0)})
    with subscribed(device, every="200ms", cov_lifetime="10s") as run:
        wait_until(device.subscriptions)
        wait_for_polls(run, "a", 2)
        device.set({"3:1": binary(1)}, subscriptions={})
        wait_for(run, a=1)
        wait_until(device.subscriptions)
        assert run.sink.report().counts["missed_notifications"] == 1


@pytest.mark.parametrize(("faults", "slots"), [({"slots": 1}, 1), ({"cov": "reject"}, 0)])
def test_what_cannot_be_subscribed_is_polled(device, faults, slots):
    device.set({"3:1": binary(0), "3:2": binary(0)}, faults=faults)
    with subscribed(device, {"a": "BI:1", "b": "BI:2"}, every="100ms") as run:
        error_of(run, "is only polled")
        device.set({"3:2": binary(1)})
        wait_for(run, a=0, b=1)
        assert len(device.subscriptions()) == slots


@pytest.mark.parametrize("kind", ["confirmed", "unconfirmed"])
def test_a_pulse_between_polls_is_kept(device, kind):
    device.set({"3:1": binary(0)}, faults={"cov": kind})
    with subscribed(device) as run:
        wait_for_subscription(run)
        for value in (1, 0):
            device.set({"3:1": binary(value)})
        wait_until(lambda: [sample.value for sample in run.samples("a")] == [0, 0, 1, 0])
        wait_until(lambda: kind == "unconfirmed" or any(message["type"] == 2 for message in device.heard()))


def test_a_notification_does_not_mend_what_reliability_spoils(device):
    device.set({"0:1": analog(0) | {RELIABILITY: [ENUMERATED, 4]}})
    with subscribed(device, {"a": "AI:1"}) as run:
        wait_for_subscription(run)
        assert not run.values("a")
        device.set({"0:1": analog(7) | {RELIABILITY: [ENUMERATED, 0]}})
        wait_for(run, a=7)


def test_a_command_that_changes_has_its_feedback_read_at_once(device):
    device.set({"4:1": binary(0) | {FEEDBACK: [ENUMERATED, 0]}})
    with subscribed(device, {"a": "BO:1", "fed": {"object": "BO:1", "property": "feedback-value"}}) as run:
        wait_for_subscription(run)
        device.set({"4:1": binary(1) | {FEEDBACK: [ENUMERATED, 1]}})
        wait_for(run, a=1, fed=1)


@pytest.mark.parametrize(
    "how",
    [
        {"instance": 78, "values": analog(99)},  # https://github.com/openmucextensions/bacnet/issues/8
        {"values": {VALUE: [REAL, 99]}},
        {"values": {FLAGS: [BITS, 0]}},
        {"values": analog(99), "cut": 3},
    ],
    ids=["another device's", "no flags", "no value", "cut short"],
)
def test_a_notification_that_cannot_be_trusted_is_only_a_cue_to_read(device, how):
    device.set({"0:1": analog(1)})
    with subscribed(device, {"a": "AI:1"}) as run:
        wait_for_subscription(run)
        device.set({"0:1": analog(2)}, quietly=True)
        device.notify("0:1", **how)
        wait_for(run, a=2)
    assert run.values("a") == {1, 2}


def test_a_notification_that_is_sent_again_does_not_bring_back_its_value(device):
    device.set({"3:1": binary(0)})
    with subscribed(device) as run:
        wait_for_subscription(run)
        device.set({"3:1": binary(1)})
        wait_for(run, a=1)
        device.repeat_first_notification()
        wait_until(lambda: len(run.samples("a")) == 4)
        assert [sample.value for sample in run.samples("a")] == [0, 0, 1, 1]
