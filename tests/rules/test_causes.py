from samples.tap import MS, SECOND, US
from tests.commands import SAMPLES, findings, records, run, show


def test_a_throttle_reject_has_the_rate_before_it(session):
    session.tap.wait(5 * SECOND)
    for _ in range(30):
        last = session.order(after=100 * MS)
        session.send("OrderCancelRequest", 0)
    session.business_reject(last, 8, "")
    summary = findings(session.tap, "--rate-limit", "general=9")["reject.throttled"]["summary"]
    assert "30 general messages, an average of 10 a second. The assumed limit is 9 a second, or 27 in 3 s." in summary


def test_throttling_folds_and_explains_the_logout():
    found = findings(SAMPLES / "throttled.pcap")
    assert (found["reject.throttled"]["count"], found["session.terminated"]["cause"]) == (9, "reject.throttled")


def test_ilink2_throttling(fix):
    fix.order()
    fix.answer("3", {45: 2, 373: 72})
    assert findings(fix.tap)["reject.throttled"]["evidence"] == [6, 7]


def test_party_details():
    found = findings(SAMPLES / "party-details.pcap")
    assert "Its definition was rejected in frame 11" in found["party.unknown_id"]["summary"]
    assert found["party.unknown_id"]["cause"] == "reject.other"
    assert "followed by Sequence in frame 15" in found["party.on_demand"]["summary"]


def test_a_party_id_that_was_never_defined(session):
    session.business_reject(session.order(PartyDetailsListReqID=1010), 1, "")
    found = findings(session.tap)["party.unknown_id"]
    assert found["cause"] is None and "no definition of that ID. It shows 1001 being registered" in found["summary"]


def test_order_mistakes():
    found = findings(SAMPLES / "order-mistakes.pcap")
    assert found["order.cancel_too_late"]["evidence"] == [12, 13, 14]
    assert "lost the race with a fill" in found["order.cancel_too_late"]["summary"]
    assert "ABC-0004 belongs to the order of frame 15" in found["order.duplicate_id"]["summary"]
    assert found["session.backup_misused"]["frame"] == 24


def test_a_finished_order_is_never_named_as_the_holder_of_an_id(session):
    session.cancel(session.accept(session.order(ClOrdID="B")))
    session.business_reject(session.order(ClOrdID="B"), 133, "")
    found = findings(session.tap)["order.duplicate_id"]
    assert "although the capture does not show it" in found["summary"] and found["evidence"] == [14, 15]


def test_no_race_is_claimed_without_a_fill(session):
    session.answer("OrderCancelReject", session.send("OrderCancelRequest", OrderID=5), CxlRejReason=2045)
    assert findings(session.tap).keys() == {"reject.other"}


def test_delays_are_held_against_the_packets():
    delays = [each["delay"] for each in show(SAMPLES / "split.pcap", "-Y", "delay")]
    assert [(each["kind"], each["nanoseconds"], each["seen_in_capture"]) for each in delays] == [
        ("split", 44_200, True),
        ("queued", 3_100, True),
        ("out_of_order", 263_000, True),
    ]
    assert "(frames 22, 23), 41 µs from first to last; frame 24 followed" in delays[0]["observation"]


def test_a_split_that_the_capture_does_not_show(session):
    session.accept(session.order(), SplitMsg=0, DelayToTime=3000, TransactTime="2026-06-09T13:30:00.000010000Z")
    delay = show(session.tap)[-1]["delay"]
    assert (delay["seen_in_capture"], delay["received_time"]) == (False, "2026-06-09T13:30:00.000007000Z")
    assert "past the capture point" in delay["observation"] and "offload" in delay["observation"]
    assert show(session.tap.segments[-1:])[0]["delay"]["seen_in_capture"] is None


def test_a_delay_that_is_a_date_gives_no_received_time(session):
    session.accept(session.order(), SplitMsg=0, DelayToTime=session.tap.now)
    assert show(session.tap)[-1]["delay"]["received_time"] is None


def test_ilink2_delay_duration():
    (message,) = show(SAMPLES / "ilink2.pcap", "-Y", "delay")
    assert (message["delay"]["nanoseconds"], message["delay"]["received_time"]) == (
        3400,
        "2026-06-09T13:30:00.606701600Z",
    )


def test_latency_counts_only_first_responses(session):
    for step in range(1, 101):
        request = session.order()
        order = session.accept(request, after=step * US, **({"SplitMsg": 0} if step > 98 else {}))
        session.fill(order, 5, after=SECOND // 100)
        session.accept(request, SeqNum=session.cme_seq - 2, PossRetransFlag=1, after=MS)
    (record,) = records("latency", session.tap, "--type", "NewOrderSingle")
    assert [record[key] for key in ("count", "p50_ns", "p99_ns", "p999_ns", "max_ns")] == [
        100,
        50_000,
        99_000,
        100_000,
        100_000,
    ]
    assert (record["delayed"]["count"], record["undelayed"]["max_ns"]) == (2, 98_000)
    assert (record["slowest"][0]["request_frame"], sum(each["count"] for each in record["histogram"])) == (406, 100)
    assert "delayed by CME" in run("latency", "capture.pcap").out
