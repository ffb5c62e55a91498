"""CME's two audit-trail layouts: the columns, which of them each message fills, and the format rules."""

import string
from dataclasses import dataclass
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

_ANY_LENGTH: Final = 1 << 30
_LETTERS_AND_DIGITS: Final = string.ascii_letters + string.digits


@final
class Format:
    def __init__(self, words: str, characters: str, longest: i64, shortest: i64 = 1) -> None:
        """With no `characters`, all but a newline will do."""
        self.words = words
        self._allows = bytes([chr(byte) in characters if characters else byte != ord("\n") for byte in range(256)])
        self._shortest = shortest
        self._longest = longest

    def fits(self, text: str) -> bool:
        # An option may have any character. Each past Latin-1 is judged as the last of those.
        return self._shortest <= len(text) <= self._longest and all(self._allows[min(ord(each), 255)] for each in text)

    def fits_end_of(self, out: BytesWriter, start: i64) -> bool:
        """Checks the ASCII text that has just been written."""
        end: i64 = len(out)
        for at in range(start, end):
            if self._allows[i64(out[at])] == 0:
                return False
        return self._shortest <= end - start <= self._longest


@dataclass(frozen=True)
class Positions:
    mandatory: frozenset[int]
    blank: frozenset[int]
    """CME's page leaves these positions out."""


@dataclass(frozen=True)
class Layout:
    columns: list[tuple[str, int | str]]
    """Each column's name, and its tag or the name of a value that is worked out."""
    joiner: str
    positions: dict[str, Positions]
    """Positions are keyed by the Message Type value, or by its first part. The empty key serves the rest."""
    rules: dict[str, Format]


def _positions(text: str, count: int) -> Positions:
    """`?` marks a position that is written only when present.

    `...` ends a list whose page is known only that far, and `*` one that has no page of CME's. Where nothing is known,
    every value that the message has is written.
    """
    mandatory: set[int] = set()
    listed: set[int] = set()
    for word in text.rstrip(".*").split():
        first, _, last = word.rstrip("?").partition("-")
        span = range(int(first), int(last or first) + 1)
        listed.update(span)
        mandatory.update(() if word.endswith("?") else span)
    known = 0 if text.endswith("*") else max(listed) if text.endswith("...") else count
    return Positions(frozenset(mandatory), frozenset(range(1, known + 1)) - listed)


def _layout(columns: str, joiner: str, positions: dict[str, str], rules: dict[str, Format]) -> Layout:
    pairs = [column.strip().rpartition(" ") for column in columns.split(";")]
    return Layout(
        [(name, int(source) if source.isdigit() else source) for name, _, source in pairs],
        joiner,
        {key: _positions(text, len(pairs)) for keys, text in positions.items() for key in keys.split(" ")},
        rules,
    )


def _operator(punctuation: str) -> Format:
    return Format(f"at most 18 letters, digits or {punctuation}", _LETTERS_AND_DIGITS + punctuation, 18)


_THREE_CHARACTERS = Format("exactly 3 characters", "", 3, 3)
_PRINTABLE = Format("letters, digits and punctuation only", _LETTERS_AND_DIGITS + string.punctuation, _ANY_LENGTH)
_COMMON_RULES = {"Session ID": _THREE_CHARACTERS, "Client Order ID": _PRINTABLE}

ILINK3 = _layout(
    """Sending Timestamps 5297; Message Direction direction; Operator ID 5392; Session ID session;
    Manual Order Indicator 1028; Message Type type; Instrument instrument; Order Flow ID flow;
    CME Globex Order ID order; Client Order ID client_order; Order Request ID 2422; Buy/Sell Indicator 54; Quantity 38;
    Limit Price 44; Stop Price 99; Order Type 40; Order Qualifier 59; IFM Flag 9768; Display Quantity 1138;
    Minimum Quantity 110; Country of Origin 9537; Fill Price 31; Fill Quantity 32; Cumulative Quantity 14;
    Remaining Quantity 151; Aggressor Flag 1057; Source of Cancellation 378; Reject Reason reason;
    CME Globex Message ID 1506; Cross ID 548; Quote Request ID 131; Message Quote ID 117; Quote Set ID 302;
    Quote Entry ID 299; Bid Price 132; Bid Size 134; Offer Price 133; Offer Size 135; Processed Entries 9772;
    Party Details List Request ID 1505; ListUpdateAction 1324; Self-Matching Prevention ID 2362;
    Self-Match Prevention Instr 8000; Customer Type Indicator 582; AvgPxGroupID 1731; Average Px Ind 819;
    CmtaGiveUpCD 9708; Origin 1816; Clearing Trade Price Type 1598; Customer Handling Instr 1031;
    Executing Firm ID firm; Account Number account; Take Up Firm take_up_firm; Take up Account take_up_account""",
    "--",
    {
        "D": "1-8 10-13 14? 15? 16 ...",
        "G": "1-8 9? 10-13 14? ...",
        "F": "1-8 9? 10-12 21 ...",
        "s": "1-8 10-12 ...",
        "8--8": "1-6 8-11 28 40",
        "j": "1 2 3? 4 5? 6 8 21? 28? 40?",
        "8--0 8--5": "1-12 *",
        "8--4": "1-12 27? ...",
        "8--1 8--2": "1-4 5? 6-10 11? 12 22-24 25? 26? 29 40",
        "8--H 8--G": "1-10 21-23 29 ...",
        "BZ": "1-6 7? 9? 11 12? 16? 17? 21 ...",
        "R": "1-7 21 31? 40",
        "i": "1-7 21 31? 32? 33? 34 ...",
        "rfq_ack": "1-6 21 28? 31? 40",
        "": "1 2 4 6 *",
    },
    _COMMON_RULES
    | {
        "Operator ID": _operator("_-:@.+"),
        "Manual Order Indicator": Format("0 or 1", "01", 1),
    },
)

ILINK2 = _layout(
    """Sending Timestamps sent; Receiving Timestamps received; Message Direction direction; Operator ID operator;
    Self-Match Prevention ID 7928; Account Number account; Session ID session; Executing Firm ID firm;
    Manual Order Identifier 1028; Message Type type; Customer Type Indicator 9702; Origin 204; CME Globex Message ID 17;
    Message Link ID link; Order Flow ID flow; Spread/Leg Link ID 527; Instrument Description instrument;
    Market Segment ID segment; Client Order ID client_order; CME Globex Order ID order; Buy/Sell Indicator 54;
    Quantity 38; Limit Price 44; Stop Price 99; Order Type 40; Order Qualifier 59; IFM Flag 9768; Display Quantity 210;
    Minimum Quantity 110; Country of Origin 142; Fill Price 31; Fill Quantity 32; Cumulative Quantity 14;
    Remaining Quantity 151; Aggressor Flag 1057; Source of Cancellation 378; Reject Reason reason;
    Processed Quotes 9772; Cross ID 548; Quote Request ID 131; Message Quote ID 117; Quote Entry ID 299;
    Bid Price 132; Bid Size 134; Offer Price 133; Offer Size 135""",
    "/",
    {
        "8/8": "2-4 5? 6-10 13? 14? 15 17 18? 19-21 37",
        "D s G": "1 3 4 5? 6-12 14? 15 ...",
        "F": "1 3 4 6-10 14? 15 17 18? ...",
        "8/0": "2-4 5? 6-10 13? 14? 15 17 ...",
        "8/1 8/2": "2-4 5? 6-10 13 14? ...",
        "8/C": "2-4 5? 6-10 13? 14? 15 ...",
        "9/1": "2-4 7-10 13? 14? 15 18? ...",
        "9/2": "2-4 6-10 13? 14? 15 18? ...",
        "i": "1 3 4 5? 6-12 17 18? 30 40? ...",
        "b/0": "2-4 5? 6? 7-10 18? 37? 38? ...",
        "b": "2-4 7-10 *",
        "Z/1 Z/3": "1 3 4 5? 7-10 17? 18? 41 ...",
        "Z": "1 3 4 5? 7-10 18? 41 ...",
        "": "3 7 8 10 *",
    },
    _COMMON_RULES
    | {
        "Operator ID": _operator("_-:@.+()/\\"),
        "Executing Firm ID": _THREE_CHARACTERS,
        "Manual Order Identifier": Format("Y or N", "YN", 1),
        "Buy/Sell Indicator": Format("1 or 2", "12", 1),
    },
)

LAYOUTS: Final = {"ilink3": ILINK3, "ilink2": ILINK2}
