"""The frames here are written out by offset, so that they do not rest on our encoder."""

import struct

import pytest

from dissectors.encode import encode_sbe
from dissectors.framer import Framer
from dissectors.ilink3.sbe import sbe_message
from dissectors.ilink3.schema_table import builtin_schema
from tests.commands import SHARED, needs_shared, show

NEW_ORDER = bytes.fromhex(
    "9000 feca 8400 0202 0800 0900"  # 144 bytes; a block of 132; template 514; version 9
    "804c37f3d6040000 05000000 e0020000 01 11000000"  # Price, OrderQty, SecurityID, Side, SeqNum
    "4f50310000000000000000000000000000000000 412d310000000000000000000000000000000000"  # SenderID, ClOrdID
    "e903000000000000 feffffffffffffff 0170c7bfcb6cb718"  # party, OrderRequestID, SendingTimeEpoch
    "ffffffffffffff7f 55532c494c ffffffff 02000000 8550"  # StopPx, Location, MinQty, DisplayQty, ExpireDate
    "32 06 01 05 00 ff ff ff ffffffffffffff7f 009b32e2ffffffff"  # OrdType to ReservationPrice
)


def framed(template, block, tail=b"", version=9):
    return struct.pack("<6H", 12 + len(block) + len(tail), 0xCAFE, len(block), template, 8, version) + block + tail


def message(data):
    framer = Framer(builtin_schema())
    framer.from_start = True
    framer.feed(data, 0, len(data))
    return framer.pull(True)


def decoded(data):
    return message(data).decode(False)


def test_each_form_of_value():
    fields, labels = decoded(NEW_ORDER)
    assert fields == {
        "Price": "5321.25",
        "OrderQty": 5,
        "SecurityID": 736,
        "Side": 1,
        "SeqNum": 17,
        "SenderID": "OP1",
        "ClOrdID": "A-1",
        "PartyDetailsListReqID": 1001,
        "OrderRequestID": 2**64 - 2,
        "SendingTimeEpoch": "2026-06-09T13:30:00.000000001Z",
        "StopPx": None,
        "Location": "US,IL",
        "MinQty": None,
        "DisplayQty": 2,
        "ExpireDate": "2026-06-09",
        "OrdType": "2",
        "TimeInForce": 6,
        "ManualOrderIndicator": 1,
        "ExecInst": 5,
        "ExecutionMode": None,
        "LiquidityFlag": None,
        "ManagedOrder": None,
        "ShortSaleType": None,
        "DiscretionPrice": None,
        "ReservationPrice": "-0.5",
    }
    assert (labels["Side"], labels["TimeInForce"], labels["ExecInst"]) == ("Buy", "GoodTillDate", "AON|NH")


def test_the_encoder_gives_the_literal_bytes():
    assert encode_sbe("NewOrderSingle", decoded(NEW_ORDER)[0]) == NEW_ORDER


def test_an_older_version_lacks_the_later_fields():
    fields, _ = decoded(framed(514, NEW_ORDER[12:128], version=5))
    assert fields["ShortSaleType"] is None
    assert "DiscretionPrice" not in fields


def test_a_newer_version_is_read_as_far_as_it_is_known():
    pdu = message(framed(514, NEW_ORDER[12:] + b"\x07" * 9, version=12))
    assert (pdu.fault, pdu.decode(False)[0]) == ("", decoded(NEW_ORDER)[0])


def test_groups_advance_by_the_lengths_on_the_wire():
    entries = [name + struct.pack("<i", number) + b"new" for name, number in [(b"ES\0\0\0\0", 7), (b"ZN\0\0\0\0", 8)]]
    tail = b"\x0d\x00\x02" + b"".join(entries) + b"\x0a\x00\x01" + struct.pack("<IIH", 3, 4, 9)
    fields, _ = decoded(framed(528, bytes(52), tail, version=5))
    assert fields["NoQuoteEntries"] == [
        {"SecurityGroup": "ES", "SecurityID": 7},
        {"SecurityGroup": "ZN", "SecurityID": 8},
    ]
    assert fields["NoQuoteSets"] == [{"BidSize": 3, "OfferSize": 4, "QuoteSetID": 9}]


def test_a_group_that_overruns_its_frame_is_flagged_and_the_block_still_read():
    pdu = message(framed(528, struct.pack("<Q", 77) + bytes(44), b"\x0a\x00\xff", version=5))
    assert (pdu.fault, pdu.decode(False)[0]["PartyDetailsListReqID"]) == ("frame.malformed", 77)


def test_constants_and_secrets():
    pdu = message(framed(500, b"\xab" * 32 + b"K" * 20 + bytes(16) + b"ABCF01\0\0", b"\x02\x00pw"))
    masked, open_ = pdu.decode(False)[0], pdu.decode(True)[0]
    assert (masked["CustomerFlow"], masked["Session"], masked["Firm"]) == ("IDEMPOTENT", "ABC", "F01")
    assert {masked[name] for name in ("HMACSignature", "AccessKeyID", "Credentials")} == {"********"}
    assert (open_["HMACSignature"], open_["AccessKeyID"], open_["Credentials"]) == ("ab" * 32, "K" * 20, "pw")


def test_an_unknown_template_is_listed_with_its_bytes(session):
    data = framed(999, b"\x01\x02\x03")
    session.cme.send(data)
    session.answer("Sequence", NextSeqNo=3)
    unknown, after = show(session.tap)[-2:]
    assert (unknown["template"], unknown["bytes"], unknown["findings"]) == (999, data.hex(), ["frame.unknown_template"])
    assert (after["type"], after["findings"]) == ("Sequence", [])


@pytest.mark.parametrize("version", range(2, 10))
def test_every_template_frames_exactly_in_every_version(version):
    for template in builtin_schema().templates:
        pdu = message(encode_sbe(template.id, {group.head.name: [{}, {}] for group in template.block.groups}, version))
        assert (pdu.name, pdu.fault) == (template.name, "")


@needs_shared
def test_real_packets():
    real = SHARED / "captures/ilink3"
    (sequence,), (status,) = show(real / "Sequence.pcap"), show(real / "ExecutionReportStatus.pcap")
    assert (sequence["fields"]["UUID"], sequence["fields"]["NextSeqNo"]) == (1585839227794207, 3)
    assert (status["direction"], status["fields"]["Text"]) == ("from_cme", "Order Status Not Found")
    assert status["fields"]["TimeInForce"] is None


@needs_shared
def test_each_real_ack_of_a_quote_cancel_is_linked_to_it():
    real = SHARED / "captures/ilink3"
    _, *acks = show(real / "QuoteCancel.pcap", real / "QuoteCancelAck.pcap")
    assert [(ack["fields"]["CancelledSymbol"], ack["latency_ns"]) for ack in acks] == [
        (symbol, 8_071_000) for symbol in ("2$", "N2", "T$")
    ]


@pytest.mark.parametrize(("cut", "held"), [(0, [7, 8, 9]), (1, [7, 8]), (20, [7]), (21, [])])
def test_a_group_has_the_entries_whose_bytes_are_there(cut, held):
    entries = b"".join(b"ES\0\0\0\0" + struct.pack("<i", number) for number in (7, 8, 9))
    tail = b"\x0a\x00\x03" + entries
    pdu = sbe_message(builtin_schema(), framed(528, bytes(70), tail[: len(tail) - cut]))
    first, count = pdu.first_entry(295)
    assert [each.number(48) for each in pdu.entries(295)] == held
    assert (first and first.number(48), count) == (held[0] if held else None, len(held))
    assert pdu.first_entry(296) == (None, 0)
