import pytest
from scapy.utils import rdpcap

from dissectors.encode import encode_sbe
from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.scapy_layer import MESSAGES, ILink3, bind_port
from tests.commands import SAMPLES
from tests.dissectors.ilink3.test_sbe import NEW_ORDER, decoded, framed


def test_literal_bytes_are_dissected_and_crafted():
    order = ILink3(NEW_ORDER).payload
    assert (order.name, order.Price, order.ClOrdID, order.StopPx) == ("NewOrderSingle", "5321.25", "A-1", None)
    assert bytes(ILink3() / MESSAGES["NewOrderSingle"](**decoded(NEW_ORDER)[0])) == NEW_ORDER


@pytest.mark.parametrize(
    "data", [NEW_ORDER, framed(514, NEW_ORDER[12:128], version=5), framed(514, NEW_ORDER[12:] + b"new")]
)
def test_a_changed_field_changes_only_its_bytes(data):
    packet = ILink3(data + NEW_ORDER)
    packet.payload.OrderQty = 6
    assert bytes(packet) == data[:20] + b"\x06" + data[21:] + NEW_ORDER


def test_every_message_is_crafted_as_the_encoder_does_it_and_read_back():
    for template in builtin_schema().templates:
        if MESSAGES[template.name].template_id == template.id:
            entries = {group.head.name: [{}, {}] for group in template.block.groups}
            data = encode_sbe(template.id, entries)
            assert bytes(ILink3() / MESSAGES[template.name](**entries)) == data
            assert all(len(getattr(ILink3(data).payload, name)) == 2 for name in entries)


def test_a_bound_port_and_masked_secrets():
    bind_port(26_000)
    packets = rdpcap(str(SAMPLES / "morning.pcap"))
    assert packets[33][MESSAGES["BusinessReject"]].BusinessRejectReason == 115
    assert "********" in repr(packets[3]) and "SYNTHETIC" not in repr(packets[3])
