import pytest

from tests.commands import SAMPLES, run, show

MORNING, ILINK2 = SAMPLES / "morning.pcap", SAMPLES / "ilink2.pcap"


def frames(text, capture=MORNING):
    return [each["frame"] for each in show(capture, "-Y", text)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("BusinessRejectReason == 104", [32, 40]),
        ("businessrejectreason eq 104", [32, 40]),
        ("380 == 0x68", [32, 40]),
        ("380 != 104", [34]),
        ("reject && !(380 == 104)", [26, 34]),
        ("reject and not BusinessRejectReason", [26]),
        ("380 in {8, 110..119}", [34]),
        ("380 not in {8 110..119}", [32, 40]),
        ("380 == credit", [32, 40]),
        ("frame == 4 || frame == 5 && frame == 6", [4]),
        ("frame < 6 xor frame > 4 && frame < 7", [4, 6]),
        ("OrderQty ge 2000", [31, 32, 39, 40]),
        ("OrderQty > 2000", [31, 32]),
        ("Price == 110.4843750", [31, 32, 39, 40]),
        ("Price == 110.484375001", []),
        ("Price < 110.5", [31, 32, 39, 40]),
        ("Price in {110.49..5322} && type == NewOrderSingle", [25, 27]),
        ("Side == sell && template == 514", [25, 27, 41]),
        ("OrdType == Limit && frame < 20", [19]),
        ('Text contains "Band"', [26]),
        ('Text matches "^order w.*limit$"', [32, 40]),
        ('ClOrdID == "ABC-0005"', [33, 34]),
        ("ClOrdID == ABC-0005", [33, 34]),
        ("PartyDetailID == ACCT100 && session == DEF", [17, 18]),
        ("PartyDetailID != ACCT100", []),
        ("RefTagID == TimeInForce", [34]),
        ("reject.code == 2179 && direction == from_cme", [26]),
        ("latency_ns > 120us", [5, 9]),
        ("findings == session.terminated", [45, 50]),
        ("ip.addr == 192.0.2.11 && reject", [32, 40]),
        ("ip.src == 198.51.100.80/28 && reject", [32, 40]),
        ("tcp.port == 40199 && reject", [26, 34]),
        ("frame.number <= 5", [4, 5]),
        ('time >= "2026-06-09 13:30:10.638"', [50, 51]),
        ("TransactTime > 13:30:10", [44]),
        ("TradeDate == 2026-06-09", [21, 24]),
    ],
)
@pytest.mark.thinned
def test_filters(text, expected):
    assert frames(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Side == Sell", [11, 12]),
        ("Side == 2", [11, 12]),
        ("380 == 6", [16]),
        ("SeqNum == 1", [4, 5]),
        ("Price == 612000.0", [11, 12]),
        ("OrderQty > 5", [15, 16]),
    ],
)
def test_the_same_names_serve_ilink2(text, expected):
    assert frames(text, ILINK2) == expected


def test_64_bit_numbers_and_negative_prices_compare_exactly(session):
    session.order(price="-0.000000001", OrderRequestID=2**64 - 2)
    session.order(price="0", OrderRequestID=2**64 - 3)
    assert frames(f"OrderRequestID == {2**64 - 2}", session.tap) == frames("Price < 0", session.tap) == [10]


@pytest.mark.parametrize(
    ("text", "words", "column"),
    [
        ("reject && Prise > 5", "no field 'Prise'. Did you mean Price", 10),
        ("Side == Bye", "Did you mean Buy", 8),
        ("OrderQty == many", "takes a number", 12),
        ("type == NewOrderSingel", "NewOrderSingle", 8),
        ("Side = 1", "Compare with ==", 5),
        ("(Side == 1", "ends too soon", 10),
        ('Text matches "("', "regular expression", 13),
        ("ip.addr == 300.1.1.1", "not an IP address", 11),
        ("time > soon", "not a time", 7),
    ],
)
def test_errors_point_at_the_place_before_anything_is_read(text, words, column):
    result = run("show", "missing.pcap", "-Y", text)
    first, _, mark = result.err.splitlines()
    assert (result.status, mark.index("^") - 2) == (2, column) and words in first


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(" * 5000 + "reject" + ")" * 5000, "too deep"),
        ("!" * 5000 + "reject", "too deep"),
        ("reject || " * 3000 + "reject", "too long"),
    ],
    ids=["brackets", "negations", "length"],
)
def test_limits(text, words):
    result = run("show", MORNING, "-Y", text)
    assert result.status == 2 and words in result.err


def test_a_long_flat_filter_is_fine():
    assert frames(" || ".join(f"frame == {number}" for number in range(51, 1000))) == [51, 52, 53]


def test_fields_lists_what_filters_take():
    listed = run("fields", "--format", "jsonl").records
    assert {"Price", "reject.code", "ip.addr", "MsgSeqNum"} <= {each["name"] for each in listed}
    assert run("show", MORNING, "-Y", " || ".join(each["name"] for each in listed)).status == 0
    assert [each["name"] for each in run("fields", "380", "--format", "jsonl").records] == ["BusinessRejectReason"]
