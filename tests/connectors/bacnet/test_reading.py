"""Requests that fit the device."""

import asyncio
import random
from contextlib import suppress

import pytest

from fieldrel.ingest.conformance.run import Run
from fieldrel_connectors.bacnet import frames, services, tags, trend_log
from fieldrel_connectors.bacnet.faults import BadReplyError
from fieldrel_connectors.bacnet.objects import ObjectId, Reference
from tests.support.bacnet import UNSIGNED, VALUE, analog, error_of, source_at, wait_for, wait_for_polls
from tests.support.sinks import Recording

pytestmark = pytest.mark.slow

VALUES = {f"p{number}": number for number in range(40)}


def forty_inputs(device, **keys):
    device.set({f"0:{number}": analog(number) for number in VALUES.values()})
    return source_at(device.url, {name: f"AI:{number}" for name, number in VALUES.items()}, **keys)


def steady(device, run):
    """The services of three polls, once the device is known."""
    wait_for_polls(run, "p39", 2)
    device.heard()
    wait_for_polls(run, "p39", 3)
    return [request["service"] for request in device.heard()]


def test_requests_are_sized_to_the_device_from_the_start(device):
    device.set({"8:77": {62: [UNSIGNED, 206]}}, faults={"longest": 206, "too_long": "ignore"})
    with Run(forty_inputs(device, timeout="10s")) as run:
        wait_for(run, **VALUES)
        assert max(request["size"] for request in device.heard()) <= 206
        assert set(steady(device, run)) == {"ReadPropertyMultiple"}
    assert not run.sink.report().counts.keys() & {"smaller_reads", "timeouts"}


@pytest.mark.parametrize("too_long", ["abort", "segment", "ignore"])
def test_a_device_that_manages_less_than_it_says_gets_smaller_reads(device, too_long):
    """https://github.com/bacnet-stack/bacnet-stack/issues/417"""
    device.fault(longest=300, too_long=too_long)
    with Run(forty_inputs(device, retries=0)) as run:
        wait_for(run, **VALUES)
        assert "ReadPropertyMultiple" in steady(device, run)
        counts = run.sink.report().counts
        wait_for_polls(run, "p39", 3)
        assert run.sink.report().counts["smaller_reads"] == counts["smaller_reads"]
        assert all(sample.good for point in VALUES for sample in run.samples(point))


@pytest.mark.parametrize("multiple", ["reject", "error", "ignore"])
def test_a_device_with_no_multiple_read_is_read_singly_and_that_is_remembered(device, multiple):
    """https://github.com/VOLTTRON/volttron/pull/2728"""
    device.fault(multiple=multiple)
    with Run(forty_inputs(device, retries=0, timeout="250ms")) as run:
        wait_for(run, **VALUES)
        assert set(steady(device, run)) == {"ReadProperty"}
        device.fault(silent=True)
        wait_for(run, p0=None)
        device.fault(silent=False)
        wait_for(run, **VALUES)
        assert {request["service"] for request in device.heard()} == {"ReadProperty"}


@pytest.mark.parametrize("multiple", ["backwards", "first only"])
def test_results_that_are_out_of_order_or_missing_reach_the_right_points(device, multiple):
    device.fault(multiple=multiple)
    with Run(forty_inputs(device)) as run:
        wait_for(run, **VALUES)
    assert all(run.values(point) == {value} for point, value in VALUES.items())


@pytest.mark.parametrize(
    ("faults", "change"),
    [
        # https://github.com/JoelBender/bacpypes/issues/135
        ({"multiple": "all or nothing"}, {VALUE: ["error", 1, 31]}),
        ({}, {VALUE: ["hex", "75fe7fff"]}),
        # https://github.com/bacnet-stack/bacnet-stack/issues/277
        ({"mixes_up": {"0:7": "0:8"}}, {}),
        ({"ignored": ["0:7"]}, {}),
    ],
    ids=["error", "spoilt tag", "answer about another object", "silence"],
)
def test_an_object_that_spoils_a_multiple_read_costs_only_itself(device, faults, change):
    with Run(forty_inputs(device, retries=0, timeout="250ms")) as run:
        wait_for(run, **VALUES)
        device.set({"0:7": change}, faults=faults)
        wait_for(run, **VALUES | {"p7": None})
        assert "ReadPropertyMultiple" in steady(device, run)
        assert run.sink.report().online
        assert all(run.values(point) == {value} for point, value in VALUES.items())
        assert "smaller_reads" not in run.sink.report().counts


def test_a_busy_moment_does_not_shrink_the_reads(device):
    """https://github.com/piotrbulinski/flexit_bacnet/pull/37: an abort for too many clients at once."""

    async def polls():
        class Sink(Recording):
            def link(self, online, reason=""):
                device.fault(multiple="busy")

            def put(self, samples, on_durable=None):
                super().put(samples)
                if len(self.samples) == 3 * len(VALUES):
                    device.fault(multiple=None)
                if len(self.samples) == 5 * len(VALUES):
                    task.cancel()

        task = asyncio.create_task(forty_inputs(device, timeout="5s").connector("a", "b").run(sink := Sink()))
        with suppress(asyncio.CancelledError):
            await task
        return sink

    sink = asyncio.run(polls())
    assert all(sample.value == VALUES[sample.point] for sample in sink.samples)
    assert "smaller_reads" not in sink.counts


def test_an_answer_that_comes_too_late_is_not_taken_for_the_next(device):
    with Run(forty_inputs(device, retries=0, timeout="200ms")) as run:
        wait_for(run, **VALUES)
        device.fault(delay_ms=300)
        error_of(run, "no answer")
        device.fault(delay_ms=0)
        wait_for(run, **VALUES)
    assert all(run.values(point) == {value} for point, value in VALUES.items())


def test_a_changed_or_cut_message_is_refused_or_read_and_raises_nothing_else():
    asked = [Reference(ObjectId(0, 1), 85), Reference(ObjectId(0, 1), 111)]
    bodies = [
        "0c000000011e29554e4441b8cccd4f296f5e910291205f1f",
        "09011c0200004d2c0000000139054e09552e443f8000002f096f2e8204002f4f",
        "0ea47e0c1407b40a0000000f1e2c41b8cccd1f2a04000ea47e0c1407b40a0100000f1e8e910291208f1f",
    ]
    readers = [
        lambda body: [item.value for item in tags.parse(body)],
        lambda body: services.multiple_read(asked, tags.parse(body)),
        lambda body: [services.single_value(items) for items in services.notification(body).values.values()],
        lambda body: trend_log.records_in(tags.parse(body)),
        lambda body: services.error_in(tags.parse(body)),
    ]
    noise, outcomes = random.Random(1), set()
    for _ in range(1000):
        message = bytearray.fromhex("0108000501073001" + "0e" + noise.choice(bodies))
        for _ in range(noise.randrange(4)):
            message[noise.randrange(len(message))] = noise.randrange(256)
        del message[noise.randrange(1, 3 * len(message)) :]
        for read in readers:
            try:
                read(frames.decode(b"\x81\x0a" + (4 + len(message)).to_bytes(2) + message).body)
                outcomes.add("read")
            except BadReplyError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
