"""Rejects as they were reported from real version 8 sessions, rebuilt here; and advice that must fit its evidence."""

import pytest

from samples.ilink3 import Session
from tests.commands import findings, records, run, show
from tests.packets import saved


def undecodable(session, **values):
    session.answer("BusinessReject", BusinessRejectReason=109, SenderID=None, PartyDetailsListReqID=None, **values)


def only_problem(source):
    (problem,) = records("overview", source)
    return problem


def with_version(data, version):
    return data[:10] + version.to_bytes(2, "little") + data[12:]


@pytest.mark.parametrize("field", ["ExecutionMode", "OrdType"])
def test_the_digit_zero_is_found_in_the_right_request(session, field):
    good = session.order()
    session.order(**{field: "0"})
    undecodable(session)
    session.accept(good)
    found = findings(session.tap)["request.invalid"]
    assert (found["frame"], found["field"], found["certainty"]) == (11, field, "possible")
    assert "digit 0" in found["summary"] and "the most likely one" in found["summary"]
    assert (
        found["advice"].startswith("To confirm it") and "same SeqNum" in findings(session.tap)["reject.other"]["advice"]
    )


@pytest.mark.parametrize("has_references", [True, False])
def test_a_122_is_a_part_of_its_partners_problem(session, has_references):
    definition, _ = session.define_party(0), session.order(PartyDetailsListReqID=0, ExecutionMode="0")
    if has_references:
        session.business_reject(definition, 122, "")
    else:
        session.answer("BusinessReject", BusinessRejectReason=122)
    undecodable(session)
    problem = only_problem(session.tap)
    assert (
        problem["code"] == "request.invalid" and "109" in problem["headline"] and "ExecutionMode" in problem["advice"]
    )
    assert findings(session.tap)["party.on_demand"]["cause"] == "reject.other"


def test_a_120_follows_the_reject_of_its_definition(session):
    definition, order = session.define_party(0), session.order(PartyDetailsListReqID=0)
    session.business_reject(definition, 5, "CustOrderCapacity")
    session.business_reject(order, 120, "")
    assert "[5]" in only_problem(session.tap)["headline"]


def test_a_122_is_not_blamed_on_another_requests_reject(session):
    earlier, definition = session.order(), session.define_party(0)
    session.order(PartyDetailsListReqID=0)
    session.business_reject(definition, 122, "")
    session.answer("ExecutionReportReject", earlier, OrdRejReason=1003)
    assert findings(session.tap)["party.on_demand"]["cause"] is None


def test_a_negotiate_without_the_length_of_its_credentials(tap):
    session = Session(tap)
    data = session.prepare("Negotiate", **session.credentials())[1][:-2]
    session.client.send(len(data).to_bytes(2, "little") + data[2:])
    undecodable(session, UUID=0, SeqNum=0)
    session.answer("Terminate", UUID=0, ErrorCodes=18)
    session.cme.close()
    problem = only_problem(tap)
    assert problem["code"] == "frame.malformed" and "Negotiate" in problem["summary"]
    assert "SeqNum" not in run("diagnose", "capture.pcap").out + run("rejects", "capture.pcap").out


def test_no_next_message_is_advised_for_a_dead_session(session):
    session.order()
    undecodable(session)
    session.answer("Terminate", ErrorCodes=18)
    assert findings(session.tap)["session.terminated"]["cause"] == "reject.other"
    assert "same SeqNum" not in only_problem(session.tap)["advice"] + run("diagnose", "capture.pcap").out


@pytest.mark.parametrize(("answer", "code"), [("EstablishmentReject", 3), ("Terminate", 14)])
def test_a_repeated_request_timestamp(tap, answer, code):
    session = Session(tap)
    negotiate = session.answer("NegotiationResponse", session.send("Negotiate", **session.credentials()))
    stamp = {"RequestTimestamp": negotiate["RequestTimestamp"]}
    session.answer(answer, session.send("Establish", NextSeqNo=1, **stamp | session.credentials()), ErrorCodes=code)
    problem = only_problem(tap)
    assert (
        "repeats that of Negotiate in frame 4" in problem["summary"] and "fresh RequestTimestamp" in problem["advice"]
    )
    assert "Synchronise" not in run("rejects", "capture.pcap").out


@pytest.mark.parametrize("answer", ["NegotiationReject", "Terminate"])
@pytest.mark.parametrize("is_version_accepted", [False, True])
def test_a_client_on_an_older_schema(tap, answer, is_version_accepted):
    for name, response in [("DEF", "NegotiationResponse")] * is_version_accepted + [("ABC", answer)]:
        session = Session(tap, name)
        request, data = session.prepare("Negotiate", **session.credentials())
        session.client.send(with_version(data, 8))
        session.answer(response, request, ErrorCodes=23 if answer == "Terminate" else 0)
    assert ("schema version 8, and CME uses 9" in only_problem(tap)["summary"]) != is_version_accepted


def test_a_key_that_negotiate_has_proven_is_not_in_doubt(tap):
    session = Session(tap)
    session.negotiate()
    session.answer("EstablishmentReject", session.send("Establish", NextSeqNo=1, **session.credentials()), ErrorCodes=0)
    for advice in (only_problem(tap)["advice"], records("rejects", tap)[0]["advice"]):
        assert "which values the client signs" in advice and "base64url" not in advice


def test_a_field_that_is_called_missing_and_is_set(session):
    session.business_reject(session.order(ExecInst=1), 5, "", RefTagID=18)
    problem = only_problem(session.tap)
    assert "ExecInst is set" in problem["summary"] and problem["certainty"] == "possible"
    assert "another ExecInst" in problem["advice"] and "Fill in" not in run("show", "capture.pcap", "-V").out


@pytest.mark.parametrize("reason", [0, 5, 100, 104, 139, 4242])
def test_no_advice_points_at_a_text_that_is_not_there(session, reason):
    session.business_reject(session.order(), reason, "")
    assert "Text" not in only_problem(session.tap)["advice"] + run("rejects", "capture.pcap").out


@pytest.mark.parametrize(
    ("header", "is_new_schema"), [((600, 8, 10), True), ((600, 8, 9), False), ((0x4141, 0x4141, 0x4141), False)]
)
def test_a_new_schema_is_advised_only_for_a_header_that_may_be_new(session, header, is_new_schema):
    data = session.prepare("NewOrderSingle", **session.terms())[1]
    session.client.send(data[:6] + b"".join(each.to_bytes(2, "little") for each in header) + data[12:])
    assert ("--schema" in findings(session.tap)["frame.unknown_template"]["advice"]) == is_new_schema


@pytest.mark.parametrize(
    ("code", "text", "is_confirmed"),
    [
        (2045, "This order is not in the book", True),
        (2045, "", False),
        (2045, "Order price is outside bands", False),
        (2060, "Sell order stop price must be below last trade price", True),
        (2060, "Buy order stop price must be above last trade price", False),
    ],
)
def test_cmes_text_can_confirm_a_meaning(session, code, text, is_confirmed):
    session.answer("OrderCancelReplaceReject", CxlRejReason=code, Text=text)
    assert show(session.tap)[-1]["reject"]["confirmed"] == is_confirmed
    for command in (["show", "-V"], ["show", "--format", "jsonl"], ["rejects"], ["overview"]):
        assert ("(unconfirmed)" not in run(*command, saved(session.tap)).out) == is_confirmed
