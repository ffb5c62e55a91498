"""Incidents in company: each keeps its causes, none becomes another's, and what is still going on leads."""

import functools
import itertools
import random
from dataclasses import replace

import pytest

from samples.ilink3 import Session
from samples.tap import MS, SECOND, Tap
from tests.commands import records
from tests.scenarios import SCENARIOS, played
from tests.verdict.test_incidents import INCIDENTS

STATUSES = ["ongoing", "unknown", "recovered"]
FAULTS = {name: script for name, (script, alarms) in SCENARIOS.items() if alarms}
ALL = {name: played(script) for name, script in FAULTS.items()}
for _name, (_script, _problems, *_) in INCIDENTS.items():
    if _problems:
        _script(_tap := Tap())
        ALL[_name] = _tap.segments
PAIRS = random.Random(1).sample(list(itertools.permutations(ALL, 2)), 160)
_NAMES = [b"ABC", b"DEF", b"GHI", b"XYZ", b"DRP", b"SVC", b"AAA", b"BBB", b"CCC", b"DDD", b"EEE"]


def elsewhere(segments):
    """Moves a conversation to other hosts and gateways, and gives its sessions other names."""

    def moved(endpoint):
        network, _, host = endpoint[0].rpartition(".")
        return f"{network}.{int(host) + 100}", endpoint[1] + 100

    def renamed(payload):
        for name in _NAMES:  # The bytes keep their sum, so that tag 10 stays right.
            payload = payload.replace(name, bytes([name[0] + 1, name[1], name[2] - 1]) if name != b"XYZ" else b"YYY")
        return payload

    return [replace(each, src=moved(each.src), dst=moved(each.dst), payload=renamed(each.payload)) for each in segments]


def merged(*conversations):
    return sorted(itertools.chain(*conversations), key=lambda each: each.time)


def causes(source):
    found = records("diagnose", source)
    return {(each["code"], each["cause"], each["time"]) for each in found if each["severity"] != "note"}


@functools.cache
def alone(name):
    return causes(ALL[name]), {each["code"] for each in records("overview", ALL[name])}


def check_rank(problems):
    places = [STATUSES.index(each["status"]) for each in problems]
    assert places == sorted(places)


@pytest.mark.thinned
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_two_incidents_on_different_sessions(first, second):
    both = merged(ALL[first], elsewhere(ALL[second]))
    found = {each for each in causes(both) if each[0] != "session.mass_disconnect"}
    expected = {each for name in (first, second) for each in alone(name)[0] if each[0] != "session.mass_disconnect"}
    assert found == expected
    problems = records("overview", both)
    roots = alone(first)[1] | alone(second)[1]
    # Endings that fall into one second are a mass disconnect, if they have no cause of their own.
    assert roots - {"tcp.reset", "session.disconnected"} <= {each["code"] for each in problems}
    assert {each["code"] for each in problems} <= roots | {"session.mass_disconnect"}
    check_rank(problems)


def is_over(name):
    tap = Tap()
    FAULTS[name](session := Session(tap).log_on())
    states = [(each["session"], each["state"], each["gateway"]) for each in records("sessions", tap)]
    return states == [("ABC", "up", f"{session.cme.endpoint[0]}:26000")]


@pytest.mark.thinned
@pytest.mark.parametrize("second", FAULTS)
def test_one_incident_after_another_on_one_session(second):
    for first in random.Random(second).sample([name for name in FAULTS if is_over(name)], 3):
        tap = Tap()
        FAULTS[first](session := Session(tap).log_on())
        for _ in range(8):
            session.heartbeats(9 * SECOND)
        FAULTS[second](session)
        links = {(code, cause) for code, cause, _ in causes(tap) if code != "order.left_working"}
        assert links == {(code, cause) for name in (first, second) for code, cause, _ in alone(name)[0]}, first
        problems, own = records("overview", tap), records("overview", ALL[second])
        assert {each["code"] for each in problems} == alone(first)[1] | alone(second)[1], first
        check_rank(problems)
        if own[0]["status"] == "ongoing":
            assert (problems[0]["code"], problems[0]["status"]) == (own[0]["code"], "ongoing"), first


def busy_desk(until):
    rng, tap = random.Random(1), Tap()
    sessions = [Session(tap, f"S{each:02}", "198.51.100.200", f"192.0.2.{200 + each}").log_on() for each in range(12)]
    for session in itertools.cycle(sessions):
        request = session.order(after=max(until - tap.segments[0].time, SECOND) // 400, TimeInForce="FillAndKill")
        if tap.now > until:
            return tap.segments[:-1]
        if rng.random() < 0.04:
            session.business_reject(request, 115, "", after=10_000)
        else:
            session.answer("ExecutionReportElimination", request, 10_000, OrderID=session.cme_seq)


@pytest.mark.thinned
@pytest.mark.parametrize("name", ALL)
def test_an_incident_on_a_busy_desk(name):
    both = merged(ALL[name], busy_desk(ALL[name][-1].time - MS))
    assert {each for each in causes(both) if each[0] != "reject.other"} == {
        each for each in alone(name)[0] if each[0] != "reject.other"
    }
    own = [(each["code"], each["status"]) for each in records("overview", ALL[name])]
    problems = [each for each in records("overview", both) if "[115]" not in each["headline"]]
    assert [(each["code"], each["status"]) for each in problems] == own
    assert own[0][1] != "ongoing" or problems[0]["problem"] == 1
