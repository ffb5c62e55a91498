import pytest

from samples.ilink2 import FixSession
from samples.ilink3 import Session
from samples.tap import MS, SECOND
from tests.commands import records, run
from tests.packets import frame, pcap, saved, timed
from tests.scenarios import SEGMENT_B, back_off, come_back, idle, order_into_dead_path, trade
from tests.verdict.test_incidents import desk

_TTL_AT = 22


def shared(source):
    return records("overview", source)[0]["shared"]


def screen(source):
    return " ".join(run(saved(source)).out.split())


def with_resets_of_ttl(tap, ttl):
    def build(segment):
        data = frame(segment)
        return data[:_TTL_AT] + bytes([ttl]) + data[_TTL_AT + 1 :] if "R" in segment.flags else data

    return pcap(timed(tap, build))


def reset_after(session, *pauses):
    for pause in pauses:
        trade(session, 1)
        session.order(after=int(pause * SECOND))
        session.cme.send(flags="R", after=MS)
        come_back(session)


def test_resets_after_the_same_pause_point_to_a_device(session):
    reset_after(session, 8, 8.3, 8)
    assert shared(session.tap) == {"idle_seconds": 8}
    assert shared(with_resets_of_ttl(session.tap, 255)) == {"idle_seconds": 8, "ttl": 255}
    assert "Possible cause: a firewall" in screen(session.tap)


@pytest.mark.parametrize("pauses", [(8, 8), (8, 6, 9.5), (2, 2, 2)], ids=["two", "unlike", "short"])
def test_other_pauses_say_nothing(session, pauses):
    reset_after(session, *pauses)
    assert shared(session.tap) == {}


def test_a_pause_that_the_connection_has_survived_is_no_cause(session):
    idle(session, rounds=1)
    reset_after(session, 8, 8, 8)
    assert shared(session.tap) == {}


def test_a_path_that_dies_after_each_pause(session):
    for _ in range(3):
        trade(session, 1)
        session.tap.wait(8 * SECOND)
        order_into_dead_path(session)
        session.client.send(flags="R", after=MS)
        come_back(session)
    assert shared(session.tap) == {"idle_seconds": 8}


@pytest.mark.parametrize(("ttl", "is_foreign"), [(255, True), (65, False)])
def test_one_reset_with_a_foreign_ttl_is_pointed_out(session, ttl, is_foreign):
    session.cme.send(flags="R", after=SECOND)
    assert (f"Its TTL is {ttl}" in screen(with_resets_of_ttl(session.tap, ttl))) == is_foreign


@pytest.mark.parametrize("harmless", [0, 6])
def test_a_message_that_kills_the_client(session, harmless):
    for _ in range(harmless):
        session.answer("ExecutionReportTradeAddendumOutright")
    for _ in range(3):
        trade(session, 1)
        session.answer("ExecutionReportTradeAddendumOutright")
        session.client.send(flags="R", after=2 * MS)
        come_back(session)
    assert shared(session.tap) == ({} if harmless else {"after": "ExecutionReportTradeAddendumOutright"})


def test_in_ilink2_a_bust_is_told_from_other_reports(tap):
    fix = FixSession(tap).log_on()
    for _ in range(3):
        for _ in range(4):
            fix.report(order := fix.order(), "C")
        fix.report(order, "H", {20: 1})
        fix.client.close()
        fix.connect()
        fix.log_on()
    assert shared(tap) == {"after": "ExecutionReport"}


@pytest.mark.parametrize("one_passes", [False, True])
def test_only_large_segments_are_lost(session, one_passes):
    for round in range(4):
        orders = [session.prepare("NewOrderSingle", **session.terms()) for _ in range(10)]
        segment = session.client.send(b"".join(data for _, data in orders), after=SECOND)
        back_off(session.client, segment, [] if one_passes and not round else [200])
        for request, _ in orders:
            session.answer("ExecutionReportElimination", request, OrderID=session.cme_seq)
    found = [each["shared"] for each in records("overview", session.tap)]
    assert found == [{} if one_passes else {"least_bytes": len(segment.payload)}]


@pytest.mark.parametrize(("gateway", "found"), [(SEGMENT_B, {"gateway": "198.51.100.64"}), ("198.51.100.64", {})])
def test_an_address_counts_only_if_the_healthy_sessions_lack_it(tap, gateway, found):
    (healthy,) = desk(tap, "DDD", gateway=gateway)
    for number in range(3):
        session = Session(tap, f"S0{number}", client=f"192.0.2.{number + 1}")
        session.send("Negotiate")
        session.cme.send(flags="A", after=MS)
    idle(healthy)
    assert shared(tap) == found
