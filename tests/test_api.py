import pytest

import ilinkcap
from tests.commands import SAMPLES, show
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"


@pytest.mark.parametrize("name", ["morning", "split", "ilink2"])
def test_it_gives_the_records_of_show(name):
    assert [each.to_dict() for each in ilinkcap.read(SAMPLES / f"{name}.pcap")] == show(SAMPLES / f"{name}.pcap")


def test_typed_attributes():
    (message,) = ilinkcap.read([MORNING], filter="380 == 115", secdef=SAMPLES / "secdef.dat")
    assert (message.frame, message.symbol, message.time_ns) == (34, "NQM6", 1781011806037202715)
    assert (message.reject.code, message.reject.ref_field, message.delay) == (115, "TimeInForce", None)


def test_errors_come_from_the_call_and_not_from_the_loop():
    with pytest.raises(ilinkcap.UsageError, match="Price"):
        ilinkcap.read(MORNING, filter="Prise")
    with pytest.raises(ilinkcap.IlinkcapError, match="nowhere"):
        ilinkcap.read("nowhere")


def test_damage_is_a_warning():
    with pytest.warns(ilinkcap.CaptureWarning, match="capture.truncated"):
        assert len(list(ilinkcap.read(saved(MORNING.read_bytes()[:-5])))) == 42
