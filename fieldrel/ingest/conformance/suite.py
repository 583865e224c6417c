"""Each test puts a real device through one kind of trouble. They need pytest only to be collected."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from fieldrel.clock import DAY_US, HOUR_US, SECOND_US
from fieldrel.ingest.conformance.relay import DatagramRelay, Relay
from fieldrel.ingest.conformance.run import SITE, SOURCE, Run
from fieldrel.ingest.interface import Finding, LiveSource, ProbeOptions, SourceError
from fieldrel.wall_clock import now_us

POINTS = ("a", "b")


class Device(Protocol):
    """A server on loopback, running, with two points `a` and `b` that hold small whole numbers.

    One that speaks UDP also has `datagrams = True`.
    """

    model: type[LiveSource]
    port: int

    def settings(self, port: int) -> dict[str, Any]:
        """The source as a plant file has it, reaching the server at `port`, with short timeouts."""

    def stop(self) -> None: ...

    def start(self) -> None:
        """On the same port."""

    def send(self, values: Mapping[str, int], clock_error_us: int) -> None:
        """Gives some points values. The device's clock, if it has one, is that far ahead."""

    def spoil(self, point: str) -> None:
        """Has the device say something of the point that no connector could use."""

    def writes(self, sent: bytes) -> list[str]:
        """Whatever could change the device, among the bytes that a client sent on one connection or in one datagram."""


def _relay(device: Device) -> Relay:
    return DatagramRelay(device.port) if getattr(device, "datagrams", False) else Relay(device.port)


class _Trial:
    def __init__(self, device: Device, relay: Relay, **point_keys: object) -> None:
        settings = device.settings(relay.port)
        points = {name: keys | point_keys for name, keys in settings["points"].items()}
        # No value may go stale by itself: the connector has to notice.
        self.source = device.model.model_validate(settings | {"stale_after": "never", "points": points})
        self.device, self.relay, self.run = device, relay, Run(self.source)

    def deliver(self, clock_error_us: int = 0, **values: int) -> None:
        self.run.wait_until(
            lambda: all(self.run.value(point) == value for point, value in values.items()),
            f"The values {values} did not arrive.",
            lambda: self.device.send(values, clock_error_us),
        )

    def probe(self) -> dict[str, Finding]:
        findings = asyncio.run(self.source.connector(SOURCE, SITE).probe(ProbeOptions(listen_s=2)))
        return {finding.name: finding for finding in findings}

    def probe_during(self, values: Mapping[str, int]) -> dict[str, Finding]:
        with ThreadPoolExecutor(1) as threads:
            probing = threads.submit(self.probe)
            while not probing.done():
                self.device.send(values, 0)
                time.sleep(0.2)
            return probing.result()

    def survive(self, begin: Callable[[], None], end: Callable[[], None]) -> None:
        """Trouble makes every point unknown and is counted, and collection goes on after it."""
        run = self.run
        self.deliver(a=1, b=2)
        counted = run.counted()
        begin()
        run.wait_until(lambda: not any(map(run.value, POINTS)), "An old value stays good.")
        run.wait_until(lambda: run.counted() > counted and run.sink.report().error, "Health shows no trouble.")
        run.wait_until(lambda: not run.sink.report().online, "The device is still said to answer.")
        end()
        self.deliver(a=3, b=4)
        assert run.values("a") | run.values("b") <= {1, 2, 3, 4}, "A value was stored that the device never had."


@contextmanager
def _trial(device: Device, **point_keys: object) -> Iterator[_Trial]:
    device.send({"a": 1, "b": 2}, 0)
    with _relay(device) as relay, (trial := _Trial(device, relay, **point_keys)).run:
        yield trial


class ConnectorConformance:
    """Derive a class called Test... from this, with a pytest fixture `device`."""

    def test_an_absent_device_is_unknown_until_it_comes(self, device: Device) -> None:
        device.stop()
        with _relay(device) as relay, (trial := _Trial(device, relay)).run as run:
            run.wait_until(lambda: run.sink.report().error, "Health shows no trouble.")
            assert not (run.values("a") or run.values("b") or run.sink.report().online)
            try:
                findings = trial.probe()
            except SourceError as error:
                assert str(error), "The probe's error does not say what is wrong."
            else:
                assert all(findings[point].value is None and findings[point].problem for point in POINTS)
            device.start()
            trial.deliver(a=1, b=2)

    def test_a_restart_is_unknown_time(self, device: Device) -> None:
        def start() -> None:
            device.start()
            device.send({"a": 3, "b": 4}, 0)
            trial.relay.cut = False

        def stop() -> None:
            device.stop()
            trial.relay.cut = True  # until the server that starts has values

        with _trial(device) as trial:
            trial.survive(stop, start)

    def test_a_hung_device_is_unknown_time(self, device: Device) -> None:
        with _trial(device) as trial:
            trial.survive(lambda: setattr(trial.relay, "hung", True), lambda: setattr(trial.relay, "hung", False))

    def test_nonsense_gives_no_value(self, device: Device) -> None:
        nonsense = random.Random(1).randbytes(2000)
        with _trial(device) as trial:
            trial.survive(
                lambda: setattr(trial.relay, "answer", nonsense), lambda: setattr(trial.relay, "answer", None)
            )

    def test_half_a_message_gives_no_value(self, device: Device) -> None:
        def halve() -> None:
            trial.relay.halving = True
            device.send({"a": 1, "b": 2}, 0)

        with _trial(device) as trial:
            trial.survive(halve, lambda: setattr(trial.relay, "halving", False))

    def test_a_message_for_one_point_leaves_the_other_as_it_was(self, device: Device) -> None:
        with _trial(device) as trial:
            trial.deliver(a=1, b=2)
            trial.deliver(b=5)
            assert (trial.run.value("a"), trial.run.values("a")) == (1, {1})

    def test_what_cannot_be_used_makes_the_point_unknown_and_is_counted(self, device: Device) -> None:
        with _trial(device) as trial:
            run = trial.run
            trial.deliver(a=1, b=2)
            counted = run.counted()
            device.spoil("a")
            run.wait_until(lambda: run.value("a") is None, "The old value stays good.")
            run.wait_until(lambda: run.counted() > counted, "It is not counted.")
            trial.deliver(b=4)
            assert run.value("a") is None, "The old value came back."
            trial.deliver(a=3)

    def test_a_wrong_clock_dates_no_reading(self, device: Device) -> None:
        for clock_error_us in (-365 * DAY_US, HOUR_US):
            with _trial(device) as trial:
                started_us = now_us() - 30 * SECOND_US
                trial.deliver(clock_error_us, a=5, b=6)
                trial.deliver(clock_error_us, a=7)
                times_us = [sample.time_us for sample in trial.run.samples("a") if sample.good]
                assert started_us < min(times_us) <= max(times_us) < now_us() + SECOND_US, "The clock was believed."

    def test_probe_agrees_with_run_and_neither_writes(self, device: Device) -> None:
        values, meant = {"a": 231, "b": 999}, {"a": -16.9, "b": None}
        with _trial(device, scale="0.1", offset="-40", invalid="999") as trial:
            run = trial.run
            run.wait_until(
                lambda: {point: run.value(point) for point in POINTS} == meant and run.counted(),
                "`scale`, `offset` and `invalid` do not give their values.",
                lambda: device.send(values, 0),
            )
            findings = trial.probe_during(values)
            assert {point: findings[point].value for point in POINTS} == meant, "Probe and run disagree."
            assert findings["b"].problem, "The probe does not say why a point has no value."
            assert run.sink.report().reconnects == 0, "The probe disturbed the collector."
        assert trial.relay.sent
        writes = [write for sent in trial.relay.streams for write in device.writes(bytes(sent))]
        assert not writes, f"The connector wrote to the device: {writes}"
