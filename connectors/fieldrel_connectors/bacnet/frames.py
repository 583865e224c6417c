"""The headers of a datagram: BACnet/IP (ASHRAE 135, Annex J), network (clause 6) and application (clause 20.1)."""

from typing import NamedTuple

from bacpypes3.apdu import APDU, ConfirmedRequestPDU, RejectPDU, RejectReason, SimpleAckPDU
from bacpypes3.errors import DecodingError
from bacpypes3.npdu import NPDU
from bacpypes3.pdu import PDU, RemoteStation

from fieldrel_connectors.bacnet.address import Station
from fieldrel_connectors.bacnet.faults import BadReplyError
from fieldrel_connectors.bacnet.services import Request

LONGEST_APDU = 1476
_BACNET_IP, _UNICAST = 0x81, 0x0A
_HEADER_SIZES = {_UNICAST: 4, 0x0B: 4, 0x04: 10}  # also a broadcast, and a message that a BBMD passes on
_UP_TO_1476_BYTES = 5


class Frame(NamedTuple):
    sender: Station | None
    """Who sent it, if a router passed it on."""
    apdu: APDU | None
    network_message: int | None
    body: bytes


def decode(datagram: bytes) -> Frame:
    header_size = _HEADER_SIZES.get(datagram[1]) if len(datagram) > 4 and datagram[0] == _BACNET_IP else None
    if header_size is None:
        raise BadReplyError("it is not BACnet/IP")
    if (size := int.from_bytes(datagram[2:4])) > len(datagram):
        raise BadReplyError("it is cut short")
    try:
        npdu = NPDU.decode(PDU(datagram[header_size:size]))
        sender = npdu.npduSADR and Station(npdu.npduSADR.addrNet, bytes(npdu.npduSADR.addrAddr))
        if npdu.npduNetMessage is not None:
            return Frame(sender, None, npdu.npduNetMessage, bytes(npdu.pduData))
        apdu = APDU.decode(PDU(npdu.pduData))
    except (DecodingError, ValueError):
        raise BadReplyError("its headers are not valid") from None
    return Frame(sender, apdu, None, bytes(apdu.pduData))


def request(asked: Request, invoke_id: int, receiver: Station | None) -> bytes:
    """It accepts no segments, so a device that can send them is read in the same way as one that cannot."""
    apdu = ConfirmedRequestPDU(int(asked.service))
    apdu.apduSeg = apdu.apduMor = apdu.apduSA = False
    apdu.apduMaxSegs, apdu.apduMaxResp, apdu.apduInvokeID = 0, _UP_TO_1476_BYTES, invoke_id
    apdu.put_data(asked.body)
    return _datagram(apdu, receiver, expects_reply=True)


def acknowledgement(frame: Frame) -> bytes:
    assert frame.apdu
    return _datagram(SimpleAckPDU(frame.apdu.apduService, frame.apdu.apduInvokeID), frame.sender)


def rejection(frame: Frame) -> bytes:
    assert frame.apdu
    return _datagram(RejectPDU(frame.apdu.apduInvokeID, RejectReason.unrecognizedService), frame.sender)


def _datagram(apdu: APDU, receiver: Station | None, expects_reply: bool = False) -> bytes:
    npdu = NPDU(apdu.encode().pduData)
    npdu.pduExpectingReply, npdu.pduNetworkPriority = expects_reply, 0
    if receiver:
        npdu.npduDADR, npdu.npduHopCount = RemoteStation(*receiver), 255
    data = bytes(npdu.encode().pduData)
    return bytes([_BACNET_IP, _UNICAST]) + (4 + len(data)).to_bytes(2) + data
