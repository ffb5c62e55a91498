import pytest

from tests.commands import findings, records


def unknown_party(session, party_id):
    session.business_reject(session.order(PartyDetailsListReqID=party_id), 1, "")
    return findings(session.tap)["party.unknown_id"]


def test_a_deleted_id(session):
    session.answer("PartyDetailsDefinitionRequestAck", session.define_party(1001, ListUpdateAction="D"))
    assert "It was deleted in frame 11" in unknown_party(session, 1001)["summary"]


def test_an_id_that_was_used_before_its_acknowledgement(session):
    definition, order = session.define_party(7), session.order(PartyDetailsListReqID=7)
    session.answer("PartyDetailsDefinitionRequestAck", definition)
    session.business_reject(order, 1, "")
    assert (
        "before its definition was acknowledged (see frame 12)" in findings(session.tap)["party.unknown_id"]["summary"]
    )


@pytest.mark.parametrize("reason", [108, 5])
def test_a_refused_second_definition_leaves_the_id_registered(session, reason):
    session.business_reject(session.define_party(1001), reason, "")
    found = unknown_party(session, 1001)
    assert "CME had acknowledged that ID in frame 9" in found["summary"] and found["cause"] is None


def test_id_0_with_no_definition(session):
    assert "ID 0 means on demand" in unknown_party(session, 0)["summary"]


@pytest.mark.parametrize(
    ("party_id", "words"),
    [(None, "followed by nothing"), (1001, "has PartyDetailsListReqID 1001 and not 0"), (0, "as it should be")],
)
def test_what_followed_an_on_demand_definition(session, party_id, words):
    definition = session.define_party(0)
    if party_id is not None:
        session.order(PartyDetailsListReqID=party_id)
    session.business_reject(definition, 121, "")
    assert words in findings(session.tap)["party.on_demand"]["summary"]


def test_an_on_demand_reject_with_no_definition(session):
    session.business_reject(session.order(PartyDetailsListReqID=0), 120, "")
    assert "no on-demand definition before it" in findings(session.tap)["party.on_demand"]["summary"]


def test_a_proper_on_demand_pair_is_quiet(session):
    session.define_party(0)
    session.accept(session.order(PartyDetailsListReqID=0))
    session.heartbeats(2 * 10**9)
    assert findings(session.tap) == {}


def define_again(session, party_id, account):
    parties = [{"PartyDetailID": "F01", "PartyDetailRole": 1}, {"PartyDetailID": account, "PartyDetailRole": 24}]
    session.business_reject(session.define_party(party_id, NoPartyDetails=parties), 108, "")
    return findings(session.tap)["reject.other"]["summary"]


def test_an_id_that_exists_is_shown_with_its_account(session):
    assert "already holds account ACCT100 (frame 9), as the request has it." in define_again(session, 1001, "ACCT100")
    assert "holds account ACCT100 (frame 9), not account NEW. Orders" in define_again(session, 1001, "NEW")


def test_refused_details_are_never_taken_for_those_of_an_id_from_before_the_capture(session):
    for _ in range(2):
        assert "does not show which account ID 7 holds" in define_again(session, 7, "NEW")
    session.accept(session.order(PartyDetailsListReqID=7))
    assert [(each["account"], each["party_id"]) for each in records("orders", session.tap)] == [(None, 7)]
