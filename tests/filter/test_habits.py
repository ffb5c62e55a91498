"""A filter means what its author meant, or is refused with the reason."""

import json

import pytest

from samples.ilink3 import Session
from tests.commands import SAMPLES, records, run, show
from tests.drop_copy import DropCopy
from tests.packets import saved

MORNING, ILINK2 = SAMPLES / "morning.pcap", SAMPLES / "ilink2.pcap"
SECDEF = ["--secdef", SAMPLES / "secdef.dat"]


def frames(text, capture=MORNING, *options):
    return [each["frame"] for each in show(capture, "-Y", text, *options)]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("reject && Side == Buy", "frame in {32, 34, 40}"),
        ("request.Side == Buy && reject", "frame in {32, 34, 40}"),
        ("request.type == Negotiate", "type == NegotiationResponse"),
        ("fix.ClOrdID == ABC-0005", "frame == 33"),
        ("cme.futures.ilink3.sbe.v8.5.clordid == ABC-0005", "frame == 33"),
        ("35==D", "template == 514"),
        ("MsgType == NewOrderSingle", "template == 514"),
        ("type == D", "template == 514"),
        ("type == 514", "template == 514"),
        ("type == ExecReject", "template == 523"),
        ("type == BusinessMessageReject", "template == 521"),
        ("type == 8", "type contains ExecutionReport"),
        ("34 == 4", "SeqNum == 4"),
        ("SendingTime > 13:30:10", "SendingTimeEpoch > 13:30:10"),
        ("Side contains Sell", "Side == Sell"),
        ("380 matches credit", "380 == 104"),
        ("reject == credit", "380 == 104"),
        ("reject == 104", "380 == 104"),
        ('reject == "Stopped by Globex Credit Controls [104]"', "380 == 104"),
        ("session == abc", "session == ABC"),
        ("session == ABCF01N", "session == ABC"),
        ("file == morning.pcap", "frame"),
        ("src == 192.0.2.11", "ip.src == 192.0.2.11"),
        ("ClOrdID == \u201cABC-0005\u201d", "frame in {33, 34}"),
        ("\u2018ClOrdID == ABC-0005\u2019", "frame in {33, 34}"),
        ('ClOrdID == " ABC-0005 "', "frame in {33, 34}"),
        ('ClOrdID == "\\101BC\\u002d0005"', "frame in {33, 34}"),
        ('frame contains "ABC-0005"', "frame == 33"),
        ("ilink3 contains fe:ca", "frame"),
        ("ilink3 && !ilink2 && !fix && tcp", "frame"),
        ("CumQty == OrderQty", "OrdStatus == Filled"),
        ("Price == request.Price && type == ExecutionReportNew", "type == ExecutionReportNew"),
        ("(template & 0xfff) == 514", "template == 514"),
        ("380 & 2", "380 == 115"),
        ("time == 13:30:06", "time >= 13:30:06 && time < 13:30:07"),
        ("time == 2026-06-09 && time <= 2026-06-09", "frame"),
        ("frame.time_relative > 6000ms", "time > 13:30:06"),
        ("frame.time_epoch >= 1781011806", "time >= 13:30:06"),
        ("request_inferred == 0", "request_frame"),
    ],
)
def test_what_was_meant(typed, meant):
    assert frames(typed) == frames(meant) != []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('Side == "Bye"', "Did you mean Buy"),
        ("Side == 300", "never 300"),
        ("OrderQty == 1.5", 'write r"1.5"'),
        ("OrderQty == -1", "never -1"),
        ("tcp.port == 70000", "to 65,535"),
        ("frame == 0", "1 or more"),
        ("template in {514, 99999}", "never 99999"),
        ("type == ZZ", "no message type"),
        ("type > 5", "cannot be put in order"),
        ("reject == true", "write just: reject"),
        ("reject.field == Price", "It can be"),
        ("delay == true", "It can be"),
        ("src == gateway", "not an IP address"),
        ('Text == ""', "Write !Text"),
        ("findings == request.unanswered", "diagnose"),
        ("OrderQty in {9..1}", "Write 1..9"),
        ("5 < OrderQty", "name on the left"),
        ("Price == TransactTime", "another type"),
        ("Price == request.Prise", "Did you mean Price"),
        ("ClOrdID in {OrigClOrdID}", "not fields"),
        ("reject & Side == Buy", "&&"),
        ("ilink3 == 1", "contains"),
        ("time > 08:30 CT", "Quote a value"),
        ("len(Text) > 3", "no functions"),
        ("Text == \u201cabc", "not closed"),
    ],
)
def test_what_cannot_be_meant_is_refused(text, words):
    result = run("show", MORNING, "-Y", text)
    assert result.status == 2 and words in result.err, result.err


def test_a_value_that_cme_does_not_define_can_still_be_found(fix):
    fix.order(side=9)
    fix.order(quantity="1.5")
    assert (frames("Side == 9", fix.tap), frames('OrderQty == r"1.5"', fix.tap)) == ([6], [7])


def test_a_reject_borrows_only_the_fields_that_it_lacks():
    (row,) = run("show", MORNING, "-b", "115", "--format", "csv", "-e", "ClOrdID,SeqNum,request.SeqNum,35").rows
    reject, request = show(MORNING, "-Y", "frame in {33, 34}")[::-1]
    assert list(row.values()) == ["ABC-0005", str(reject["fields"]["SeqNum"]), str(request["fields"]["SeqNum"]), "j"]
    assert "ClOrdID" not in reject["fields"]


def test_symbol_is_the_instruments_name_too():
    assert frames("Symbol == ESM6", MORNING, *SECDEF) == frames("symbol == ESM6", MORNING, *SECDEF) != []
    assert frames("Symbol == ESM6", ILINK2) == frames("symbol == ESM6", ILINK2) != []
    assert frames("Symbol == ES", ILINK2) and not frames("fix.Symbol == ESM6", ILINK2)


def test_account_comes_from_the_party_details():
    assert frames("Account == ACCT100 && template == 514") == frames("template == 514")
    assert frames("Account == ACCT100 && reject") == frames("reject")
    assert [each["value"] for each in records("rejects", MORNING, "--by", "Account")] == ["ACCT100"] * 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-Y", "Symbol == ESM6"], "Symbol is not known for 1 message: they name their instrument by SecurityID alone"),
        (["-Y", "Account == A"], "Account is not known for 1 message"),
        (["-Y", "session == ABC"], "the capture lacks their logon"),
        (["--session", "ABC"], "The session is not known for 1 message"),
        (["-Y", "SenderCompID == ABC"], "No message that was tested has SenderCompID"),
    ],
)
def test_it_says_what_it_could_not_judge(tap, options, words):
    Session(tap).order()
    assert words in run("show", saved(tap), *options).err


def test_connection_events_come_only_if_the_filter_asks_for_them():
    def has_rows(text):
        return any(each["protocol"] == "tcp" for each in show(MORNING, "-Y", text))

    assert has_rows("type == Close") and has_rows('type == "TCP Connect"') and has_rows("!(protocol != tcp)")
    assert not has_rows("!(type == Close)") and not has_rows('frame || Text == "type == Close"')


@pytest.mark.parametrize(
    "since",
    [
        "08:30:06 CT",
        "8:30:06am cdt",
        "1:30:06 P.M.",
        "08:30:06 america/chicago",
        "\u201c9:30:06 ET\u201d",
        "Jun  9, 2026 13:30:06.000000000 UTC",
        "Jun  9, 2026 08:30:06.000000000 Central Daylight Time",
        "Tue, 9 June 2026 14:30:06 BST",
        "2026-06-09 08:30:06,000 -0500",
        "2026-06-09 08:30:06 GMT-5",
    ],
)
def test_pasted_times(since):
    assert [each["frame"] for each in show(MORNING, "--rejects", "--since", since)] == [34, 40]


@pytest.mark.parametrize("zone", ["america/chicago", "CT", "AMERICA/CHICAGO ", "-05:00"])
def test_zone_names(zone):
    assert len(show(MORNING, "--tz", zone, "--since", "8:30am", "--until", "8:31 AM")) == len(show(MORNING))
    assert "T08:30:00.000185000-05:00" in run("show", MORNING, "--tz", zone).out


def test_until_a_date_includes_that_day():
    assert show(MORNING, "--since", "2026-06-09", "--until", "Jun 9, 2026") == show(MORNING)
    assert show(MORNING, "--until", "2026-06-08") == []
    assert records("positions", MORNING, "--at", "2026-06-09") == records("positions", MORNING) != []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--since", "13pm"], "from 1 to 12"),
        (["--since", "08:30 IST"], "no known zone"),
        (["--since", "2026-06-10", "--until", "2026-06-09"], "earlier than --since"),
    ],
)
def test_times_that_are_refused(options, words):
    result = run("show", MORNING, *options)
    assert result.status == 2 and words in result.err


def test_every_type_that_the_table_prints_can_be_typed():
    from dissectors.ilink3.schema_table import builtin_schema
    from ilinkcap.filter.message_types import type_names, types_named
    from ilinkcap.render.table import type_name

    for name in type_names(builtin_schema()):
        assert all(name in types_named(type_name(name, width), builtin_schema()) for width in (15, 26))


def test_pasted_values_of_options():
    assert records("order", MORNING, " \u201cABC-0002\u201d\n") == records("order", MORNING, "ABC-0002") != []
    assert show(MORNING, "-b", "380=104") == show(MORNING, "--reason", "BusinessRejectReason 104") != []
    assert show(MORNING, "--reason", "102=2179") == []


@pytest.mark.parametrize(
    ("pasted", "code", "fields"),
    [
        ("380=104", 104, {"BusinessRejectReason"}),
        ("BusinessRejectReason 104", 104, {"BusinessRejectReason"}),
        ("OrdRejReason (103): 2179", 2179, {"OrdRejReason"}),
        ("8=FIX.4.2|9=9|35=9|39=U|102=2045|434=1|", 2045, {"CxlRejReason"}),
        ("Price is outside the bands [2179]", 2179, {"OrdRejReason", "CxlRejReason"}),
        ("Order price is outside bands 'Ask of 5 violates Low Band 7'", 2179, {"OrdRejReason", "CxlRejReason"}),
        ("58=This order is not in the book", 2045, {"OrdRejReason", "CxlRejReason"}),
    ],
)
def test_explain_takes_what_is_pasted(pasted, code, fields):
    found = run("explain", pasted, "--format", "jsonl").records
    assert {each["field"] for each in found if each["code"] == code} == fields
    assert len({each["meaning"] for each in found}) == 1


def test_explain_marks_a_guess_and_makes_no_wild_one():
    assert "nearest" in run("explain", "Order price is outside bands").err
    assert (run("explain", "my order was rejected").status, run("explain", "380=2179").status) == (2, 2)


def test_drop_copy_is_seen_from_inside(tap):
    DropCopy(tap).copy({11: "A", 102: 2045, 434: 1}, "QRSF01N", "9")
    for options in (["--type", "OrderCancelReject"], ["-Y", "type == 9 && session == QRS"], ["--session", "QRS"]):
        assert [each["type"] for each in show(tap, *options)] == ["XMLnonFIX"]
    values = [records("rejects", tap, "--by", key)[0]["value"] for key in ("type", "session", "35")]
    assert values == ["OrderCancelReject", "QRS", "9"]


@pytest.mark.parametrize("start", [["-nr"], ["show", "-n", "-r"], ["-2", "-l"]])
def test_tshark_fields(start):
    result = run(*start, MORNING, "-Y", "380", "-T", "fields", "-e", "frame.number", "-e", "380", "-e", "StopPx")
    assert result.out == "32\t104\t\n34\t115\t\n40\t104\t\n"


def test_tshark_field_settings():
    settings = ["-E", "header=y", "-E", "separator=,", "-Equote=d", "-E", "occurrence=f"]
    result = run("-r", MORNING, "-c1", "-Tfields", "-e", "frame", "-e", "ip.addr", *settings)
    assert result.out == 'frame,ip.addr\n"4","192.0.2.10"\n'


def test_tshark_json():
    assert json.loads(run("-r", MORNING, "-T", "json").out) == show(MORNING)
    assert json.loads(run("-r", MORNING, "-T", "json", "-b", "8").out) == []
    picked = json.loads(run("-r", MORNING, "-T", "json", "-b", "115", "-e", "380", "-e", "StopPx").out)
    assert picked == [{"_source": {"layers": {"380": ["115"]}}}]


@pytest.mark.parametrize(
    ("flags", "words"),
    [("-w out.pcap", "extract"), ("-qz io,phs", "overview"), ("-T pdml", "fields or json"), ("-T fields", "-e FIELD")],
)
def test_other_tshark_flags_say_what_to_use(flags, words):
    result = run("-r", MORNING, *flags.split())
    assert (result.status, result.out) == (2, "") and words in result.err


def test_bytes_are_searched_but_never_shown():
    columns = "type,fix,tcp.payload,request.fix,RawData,request.RawData"
    result = run("show", ILINK2, "-Y", 'fix contains "SYNTHETIC" || request.fix contains "SYNTHETIC"', "-e", columns)
    assert result.out.count("Logon") == result.out.count("********") == 2 and "SYNTHETIC" not in result.out


def test_tcp_flags_find_the_connection_events(session):
    reset = session.cme.send(flags="R", after=1000)
    path = saved(session.tap)
    (row,) = show(path, "-Y", "tcp.flags.reset == 1")
    assert (row["type"], row["frame"]) == ("Reset", session.tap.segments.index(reset) + 1)
    assert show(path, "-Y", f"frame.number == {row['frame']}") == [row]
    assert frames("tcp.flags.syn == 1 && tcp.flags.ack == 0", path) == [1]
    assert frames("tcp.flags.reset == 0", path) == [each["frame"] for each in show(path)]
    assert frames("tcp.analysis.retransmission", SAMPLES / "dead-path.pcap") != []


@pytest.mark.parametrize(
    ("name", "counterpart"), [("Logon", "Establish"), ("Logout", "Terminate"), ("Heartbeat", "Sequence")]
)
def test_a_fix_session_type_matches_its_counterpart(name, counterpart):
    assert counterpart in {each["type"] for each in show(MORNING, "--type", name)}
    assert {each["type"] for each in show(ILINK2, "--type", name)} <= {name}


def test_explain_knows_message_types():
    assert "did not process" in run("explain", "NotApplied").out
