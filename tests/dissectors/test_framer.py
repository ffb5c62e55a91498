import pytest

from dissectors.encode import encode_fix, encode_sbe
from dissectors.framer import Framer
from dissectors.ilink3.schema_table import builtin_schema

BINARY = [encode_sbe("NewOrderSingle", {"SeqNum": number}) for number in range(6)]
TEXT = [encode_fix([(35, "0"), (34, number), (56, "CME")]) for number in range(6)]
both_protocols = pytest.mark.parametrize("frames", [BINARY, TEXT], ids=["ilink3", "ilink2"])
whole_and_bytewise = pytest.mark.parametrize("step", [1, 7, 1 << 20])


def cut(data, step, from_start=True):
    framer, found = Framer(builtin_schema()), []
    framer.from_start = from_start
    for at in range(0, len(data), step):
        framer.feed(data, at, min(at + step, len(data)))
        found += [pdu.data for pdu in iter(framer.pull, None)]
    return found + [pdu.data for pdu in iter(lambda: framer.pull(True), None)]


@both_protocols
@whole_and_bytewise
def test_a_clean_stream(frames, step):
    assert cut(b"".join(frames), step) == frames


@both_protocols
@whole_and_bytewise
def test_a_start_inside_a_message(frames, step):
    for skipped in range(1, len(frames[0])):
        assert cut(b"".join(frames)[skipped:], step, from_start=False) == frames[1:]


@both_protocols
@whole_and_bytewise
def test_garbage_between_messages(frames, step):
    assert cut(b"".join([*frames[:2], b"\x00garbage 8=FIX \xfe\xca" * 3, *frames[2:]]), step) == frames


@whole_and_bytewise
@pytest.mark.parametrize("length", [0, 11, 100, 150, 300, 65535])
def test_a_wrong_frame_length_costs_only_its_message(length, step):
    damaged = length.to_bytes(2, "little") + BINARY[2][2:]
    found = cut(b"".join([*BINARY[:2], damaged, *BINARY[3:]]), step)
    assert [each for each in found if each[2:12] != damaged[2:12] or len(each) == 144] == BINARY[:2] + BINARY[3:]


@whole_and_bytewise
@pytest.mark.parametrize("length", [b"3", b"40", b"9000", b"99999999999999999999", b"x"])
def test_a_wrong_body_length_costs_only_its_message(length, step):
    damaged = TEXT[2].replace(b"9=17", b"9=" + length)
    assert cut(b"".join([*TEXT[:2], damaged, *TEXT[3:]]), step) == TEXT[:2] + TEXT[3:]


@whole_and_bytewise
def test_a_frame_inside_a_text_field_is_not_taken(step):
    decoy = encode_sbe("Sequence", {"NextSeqNo": 666}).decode("latin-1")
    reject = encode_sbe("BusinessReject", {"Text": f"see {decoy} there"})
    assert cut(b"".join([reject, *BINARY])[5:], step, from_start=False) == BINARY
    assert cut(b"".join([reject, *BINARY]), step) == [reject, *BINARY]


@whole_and_bytewise
def test_a_message_inside_a_drop_copy_is_not_taken(step):
    inner = f"<RTRF>{TEXT[0].decode()}</RTRF>"
    wrapper = encode_fix([(35, "n"), (212, len(inner)), (213, inner)])
    assert cut(b"".join([wrapper, *TEXT[1:]])[5:], step, from_start=False) == TEXT[1:]
