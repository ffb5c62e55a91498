import re

import pytest

from dissectors.encode import encode_fix
from dissectors.ilink3.schema_table import builtin_schema
from dissectors.meaning.rejects import rejects_in
from dissectors.tag_value.fix import fix_message, parse_timestamp
from dissectors.tag_value.fix_dictionary import DICTIONARY
from tests.commands import SHARED, needs_shared, show

HEARTBEAT = b"8=FIX.4.2|9=51|35=0|34=2|49=ABC123N|52=20260609-13:30:00.5|56=CME|10=229|".replace(b"|", b"\x01")


def wire(body):
    body = body.replace("|", "\x01").encode("latin-1")
    head = b"8=FIX.4.2\x019=%d\x01" % len(body) + body
    return head + b"10=%03d\x01" % (sum(head) % 256)


def message(body):
    return fix_message(builtin_schema(), wire(body))


def test_literal_bytes():
    pdu = fix_message(builtin_schema(), HEARTBEAT)
    fields, _ = pdu.decode(False)
    assert (pdu.protocol, pdu.name, pdu.fault) == ("ilink2", "Heartbeat", "")
    assert (fields["MsgSeqNum"], fields["SendingTime"]) == (2, "2026-06-09T13:30:00.500000000Z")


@pytest.mark.parametrize(
    ("sent", "name", "value"),
    [
        ("44=005321.2500", "Price", "5321.25"),
        ("44=-0.50", "Price", "-0.5"),
        ("44=100.0", "Price", "100"),
        ("38=5", "OrderQty", 5),
        ("38=five", "OrderQty", "five"),
        ("11=007", "ClOrdID", "007"),
        ("432=20260609", "ExpireDate", "2026-06-09"),
        ("60=20261309-00:00:00", "TransactTime", "20261309-00:00:00"),
        ("58=", "Text", None),
        ("58=caf\xe9", "Text", "café"),
        ("54321=x", "54321", "x"),
    ],
)
def test_values(sent, name, value):
    assert message(f"35=D|{sent}|").decode(False)[0][name] == value


def test_data_is_read_by_its_length():
    pdu = message("35=A|95=10|96=a|10=000|b|108=30|")
    assert pdu.decode(True)[0]["RawData"] == "a\x0110=000\x01b"
    assert (pdu.decode(False)[0]["RawData"], pdu.decode(False)[0]["HeartBtInt"]) == ("********", 30)


def test_nested_groups():
    fields, _ = message("35=i|296=2|302=1|295=2|299=a|132=1|299=b|132=2|302=2|295=1|299=c|1028=N|").decode(False)
    quotes = [[entry["QuoteEntryID"] for entry in each["NoQuoteEntries"]] for each in fields["NoQuoteSets"]]
    assert (quotes, fields["ManualOrderIndicator"]) == ([["a", "b"], ["c"]], "N")


def test_a_drop_copy_has_the_reject_inside_it(fix):
    inner = "<RTRF>" + wire("35=8|49=CME|56=ABC123N|39=8|103=2179|").decode() + "</RTRF>"
    fix.answer("n", {212: len(inner), 213: inner})
    wrapper = show(fix.tap)[-1]
    assert (wrapper["type"], wrapper["reject"]["code"], wrapper["inner"]["type"]) == (
        "XMLnonFIX",
        2179,
        "ExecutionReport",
    )


def test_a_wrong_checksum_is_flagged_and_the_message_shown(fix):
    fix.client.send(HEARTBEAT[:-4] + b"001\x01")
    assert [(each["type"], each["findings"]) for each in show(fix.tap)[2:]] == [("Heartbeat", ["fix.checksum"])]


def test_cme_codes_do_not_explain_other_fix():
    pdu = message("35=8|49=BROKER|56=FUND|39=8|103=2179|")
    assert (pdu.protocol, rejects_in(pdu)[0].reason) == ("fix", None)


@needs_shared
def test_every_tag_on_the_ilink2_page_has_a_name():
    page = (SHARED / "cme/pages/ilink2-cancel-reject.txt").read_text()
    listed = {int(tag) for tag in re.findall(r"^\W*(\d{1,4})\b", page, re.MULTILINE)}
    assert {11, 102, 5904} <= listed <= DICTIONARY.fields.keys() | {0}


@needs_shared
@pytest.mark.parametrize(("name", "count"), [("ndpi_fix", 34), ("ndpi_fix2", 374)])
def test_public_fix_is_not_taken_for_ilink(name, count):
    messages = show(SHARED / f"captures/fix/{name}.pcap")
    assert (len(messages), {each["protocol"] for each in messages}) == (count, {"fix"})


@needs_shared
@pytest.mark.parametrize(
    ("name", "inner"),
    [("quickfix_issue62_dropcopy_35n", "ExecutionReport"), ("quickfixgo_dropcopy_35n", "OrderMassActionReport")],
)
def test_public_drop_copies(name, inner):
    wrappers = [each for each in show(SHARED / f"captures/ilink2/{name}.synthetic.pcap") if each["type"] == "XMLnonFIX"]
    assert {each["inner"]["type"] for each in wrappers} == {inner}


@pytest.mark.parametrize("tag", [348, 350, 352, 356, 358, 360, 362, 364, 445, 618, 621, 1184])
def test_every_data_field_is_read_by_its_length(fix, tag):
    fix.answer("d", {tag: 7, tag + 1: "a\x0155=XX", 55: "ES"})
    fields = show(fix.tap)[-1]["fields"]
    assert fields["Symbol"] == "ES" and "a\x0155=XX" in fields.values()


@pytest.mark.parametrize(
    ("body", "entries", "rest"),
    [
        ("295=2|299=a|188=1|299=b|188=1|1028=N", ["299 188", "299 188"], ["ManualOrderIndicator"]),
        ("295=2|299=a|15=USD|55=ES|299=b|55=ES|15=USD", ["299 15 55", "299 55 15"], []),
        ("295=1|299=a|188=1|55=ES|9999=x", ["299 188 55"], ["9999"]),
        ("295=1|299=a|55=ES|55=NQ", ["299 55"], ["Symbol"]),
        ("295=1|299=a|299=b", ["299", "299"], []),
        ("295=3|299=a|1028=N", ["299"], ["ManualOrderIndicator"]),
        ("295=0|55=ES", [], ["Symbol"]),
    ],
)
def test_groups_keep_their_counts(body, entries, rest):
    pairs = [(35, "i"), *((int(tag), value) for tag, value in (part.split("=") for part in body.split("|")))]
    pdu = fix_message(builtin_schema(), encode_fix(pairs))
    assert [" ".join(str(item.field.tag) for item in each.items()) for each in pdu.entries(295)] == entries
    assert list(pdu.decode(False)[0])[4:-1] == rest


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [
        ("20260609-13:30:00", 1781011800_000000000),
        ("20260609-13:30:00.25", 1781011800_250000000),
        ("20260609-13:30:00.123456789987", 1781011800_123456789),
        ("20240229-23:59:60", 1709251200_000000000),
        ("19700101-00:00:00", 0),
        *((each, -1) for each in ("20260229-13:30:00", "19691231-23:59:59", "20260609-24:00:00", "20260609-13:30:00.")),
        *(
            (each, -1)
            for each in ("20260609 13:30:00", "20260609-13:30:00,5", "2026060x-13:30:00", "20260609-13:3", "")
        ),
    ],
)
def test_timestamps(text, nanoseconds):
    assert parse_timestamp(text) == nanoseconds
