"""Each connector against a server that is not ours: libmodbus, Mosquitto, Eclipse Tahu's encoder and node-opcua."""

import struct

import pytest

from fieldrel.ingest.conformance import ConnectorConformance
from fieldrel.plant.sources import protocols
from fieldrel.wall_clock import now_us
from fieldrel_connectors.modbus.settings import ModbusSource
from fieldrel_connectors.mqtt.settings import MqttSource
from fieldrel_connectors.opcua.settings import OpcuaSource
from fieldrel_connectors.sparkplug.settings import SparkplugSource
from tests.support import bacnet, iec104, nut, snmp
from tests.support.collection import mqtt_packet_types
from tests.support.modbus import modbus_server
from tests.support.mqtt import mosquitto
from tests.support.opcua import node, opcua_server
from tests.support.opcua_client import requests_in
from tests.support.sparkplug import tahu_library

pytestmark = pytest.mark.slow


class Served:
    def __init__(self, server):
        self.server, self.port, self.start, self.stop = server, server.port, server.start, server.stop


class ModbusUnit(Served):
    model = ModbusSource

    def settings(self, port):
        points = {name: {"table": "holding", "address": at, "type": "float32"} for name, at in (("a", 0), ("b", 2))}
        return {"protocol": "modbus", "url": f"tcp://127.0.0.1:{port}", "every": "100ms", "points": points}

    def send(self, values, clock_error_us):
        for name, value in values.items():
            self.server.set("holding", 2 * "ab".index(name), *struct.unpack(">2H", struct.pack(">f", value)))

    def spoil(self, point):
        self.send({point: float("nan")}, 0)

    def writes(self, sent):
        frames = [sent[at : at + 12] for at in range(0, len(sent), 12)]
        return [frame.hex() for frame in frames if frame[2:6] != b"\0\0\0\6" or frame[7] not in (1, 2, 3, 4)]


class Publisher(Served):
    model = MqttSource

    def settings(self, port):
        points = {name: {"topic": "unit", "value": name, "time": "t"} for name in "ab"}
        return {"protocol": "mqtt", "url": f"mqtt://127.0.0.1:{port}", "keepalive": "2s", "points": points}

    def send(self, values, clock_error_us):
        self.server.publish("unit", {**values, "t": now_us() + clock_error_us})

    def spoil(self, point):
        self.server.publish("unit", f'{{"{point}": 1,5, "t": {now_us()}}}')

    def writes(self, sent):
        return ["PUBLISH" for kind in mqtt_packet_types(sent) if kind == 3]


class EdgeNode(Publisher):
    """It is born again whenever it is given both values, as fieldrel may not ask for that."""

    model = SparkplugSource

    def __init__(self, server, tahu):
        super().__init__(server)
        self.tahu, self.seq = tahu, 0

    def settings(self, port):
        own = {"protocol": "sparkplug", "group": "G", "node": "N", "points": {name: {"metric": name} for name in "ab"}}
        return super().settings(port) | own

    def publish(self, metrics, clock_error_us=0):
        born = len(metrics) == 2
        self.seq = 0 if born else (self.seq + 1) % 256
        payload = self.tahu.encode(*metrics, seq=self.seq, timestamp=(now_us() + clock_error_us) // 1000)
        self.server.publish(f"spBv1.0/G/{'NBIRTH' if born else 'NDATA'}/N", payload)

    def send(self, values, clock_error_us):
        self.publish(
            [{"name": name, "type": "Int32", "value": value} for name, value in values.items()], clock_error_us
        )

    def spoil(self, point):
        self.publish([{"name": point, "stringValue": "?"}])


class Plc(Served):
    """Its own clock is right. That of the controller behind it, which dates the values, may not be."""

    model = OpcuaSource

    def settings(self, port):
        url, points = f"opc.tcp://127.0.0.1:{port}", {name: {"node": node(name)} for name in "ab"}
        return {"protocol": "opcua", "url": url, "every": "100ms", "timeout": "3s", "points": points}

    def send(self, values, clock_error_us):
        for name, value in values.items():
            self.server.set(name, value, time_ms=(now_us() + clock_error_us) // 1000)

    def spoil(self, point):
        self.server.set(point, 0, status="BadSensorFailure")

    def writes(self, sent):
        # From the NodeIds.csv of the OPC Foundation: the requests that add, delete, write, update history and call.
        return [kind for kind, _ in requests_in(sent) if kind in (488, 494, 500, 506, 673, 700, 712)]


@pytest.fixture(scope="module")
def plc(tmp_path_factory):
    with opcua_server(tmp_path_factory.mktemp("plc"), values={"a": 1, "b": 2}) as server:
        yield server


@pytest.fixture(scope="module")
def upsd():
    with nut.nut_server({"ups": "ups.load: 1\nbattery.charge: 2"}) as server:
        yield server


class TestBacnet(ConnectorConformance):
    @pytest.fixture
    def device(self):
        with bacnet.serving(bacnet.AirHandler()) as server:
            yield bacnet.Controller(server)


class TestModbus(ConnectorConformance):
    @pytest.fixture
    def device(self, tmp_path):
        with modbus_server(tmp_path) as server:
            yield ModbusUnit(server)


class TestMqtt(ConnectorConformance):
    @pytest.fixture
    def device(self):
        with mosquitto() as broker:
            yield Publisher(broker)


class TestIec104(ConnectorConformance):
    @pytest.fixture
    def device(self):
        with iec104.c104_server(iec104.Rtu.POINTS) as server:
            yield iec104.Rtu(server)


class TestNut(ConnectorConformance):
    @pytest.fixture
    def device(self, upsd):
        return nut.Ups(upsd)


class TestSnmp(ConnectorConformance):
    @pytest.fixture
    def device(self, tmp_path, snmp_secrets):
        with snmp.snmpd(tmp_path, {f"{snmp.OWN}.1.0": 1, f"{snmp.OWN}.2.0": 2}) as agent:
            yield snmp.Card(agent)


class TestSparkplug(ConnectorConformance):
    @pytest.fixture
    def device(self):
        with mosquitto() as broker, tahu_library() as tahu:
            yield EdgeNode(broker, tahu)


class TestOpcua(ConnectorConformance):
    @pytest.fixture
    def device(self, plc):
        return Plc(plc)


def test_every_protocol_is_tried():
    assert {f"Test{protocol.title()}" for protocol in protocols() if protocol != "import"} <= globals().keys()
