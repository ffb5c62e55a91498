"""Rewrites a message at the same length. A field stays only if it is known to be harmless."""

import re
from collections.abc import Iterator

from dissectors import codes, directions, faults, kinds, tags
from dissectors.field import DATA, GROUP, INTEGER, TEXT, Item
from dissectors.ilink3.schema_table import builtin_schema
from dissectors.layout import HEADER_SIZE
from dissectors.pdu import ILINK2, Pdu
from dissectors.tag_value.fix import FixPdu
from dissectors.tag_value.fix_dictionary import DICTIONARY
from ilinkcap.export.extract.anonymize.addresses import Addresses
from ilinkcap.export.extract.anonymize.prose import Prose
from ilinkcap.export.extract.anonymize.pseudonyms import Pseudonyms, replaced_comp_id

_SCHEMA = builtin_schema()
_KNOWN = {**_SCHEMA.names_by_tag, **{tag: field.name for tag, field in DICTIONARY.fields.items()}}


def _tags(names: str) -> frozenset[int]:
    wanted = names.split()
    return frozenset(tag for tag, name in _KNOWN.items() if name in wanted)


_IDS = _tags(
    "ClOrdID OrigClOrdID CorrelationClOrdID OrderRequestID BusinessRejectRefID QuoteID QuoteEntryID QuoteReqID CrossID "
    "MassStatusReqID OrdStatusReqID SecurityReqID TestReqID Memo Text"
)
"""The client chooses these for each request. Any other text that is replaced counts as a name."""
_NUMERIC_NAMES = _tags("PartyDetailsListReqID PartyID Executor IDMShortCode SelfMatchPreventionID SourceRepoID")
_INSTRUMENTS = _tags(
    "SecurityID SecurityDesc Symbol SecurityGroup CancelledSymbol UnderlyingSecurityDesc LegSymbol LegSecurityDesc "
    "FinancialInstrumentFullName SecurityType SecuritySubType SecurityExchange Currency TerminationType"
)
_CODES = _tags(
    "MsgType CheckSum ExecInst DKReason ManagedOrder LiquidityFlag CtiCode CmtaGiveupCD PartyIDSource ApplVerID "
    "DefaultApplVerID RequestingPartyIDSource RequestingPartyRole UnsolicitedCancelType FillExecID QuoteSetID"
)
_ASSIGNED_BY_CME = _tags(
    "OrderID ExecID ExecRefID SecExecID SideTradeID AffectedOrderID HostCrossID MassActionReportID SecurityResponseID "
    "ExchangeQuoteReqID"
)
_COMP_IDS = (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID)
_OF_CME = {
    directions.TO_CME: _tags("TargetSubID TargetLocationID"),
    directions.FROM_CME: _tags("SenderSubID SenderLocationID"),
}
"""These SubIDs and LocationIDs are CME's own: the market segment, for one."""
_LONGEST_CODE = 3
_FIGURES = re.compile(r"[-+0-9.,:Tw ]*Z?")
_CME_ID = re.compile(r"[0-9:M]*(TN[0-9]+)?")
_MARKERS = re.compile(r"FIXT?\.[0-9]\.[0-9]|</?RTRF>|CME000A|TRADE")
"""BeginString, Drop Copy's wrapper, and the contra side that CME puts on every fill."""


class MessageRewriter:
    def __init__(self, addresses: Addresses) -> None:
        self.names, self._ids = Pseudonyms(), Pseudonyms()
        self._prose = Prose(_SCHEMA, self.names, self._ids, addresses)
        self._is_learning = False

    def learn(self, pdu: Pdu) -> None:
        """Notes a message's names and IDs, since an earlier Text may quote them."""
        self._is_learning = True
        self.rewritten(pdu)
        self._is_learning = False

    def rewritten(self, pdu: Pdu) -> bytes:
        return self._tag_value(pdu) if isinstance(pdu, FixPdu) else self._binary(pdu)

    def _tag_value(self, pdu: FixPdu) -> bytes:
        data, inner = bytearray(pdu.data), pdu.inner()
        for item in pdu.flat_items():
            old = pdu.data[item.start : item.end]
            if inner is not None and item.field.tag == tags.XML_DATA and inner.data in old:
                before, _, after = old.partition(inner.data)
                new = self._wrapper(before) + self.rewritten(inner) + self._wrapper(after)
            else:
                new = self._value(pdu, item, old.decode("latin-1")).encode("latin-1")
            data[item.start : item.end] = new
        return pdu.with_own_checksum(bytes(data))

    @staticmethod
    def _wrapper(data: bytes) -> bytes:
        return data if _MARKERS.fullmatch(data.decode("latin-1")) else b"*" * len(data)

    def _binary(self, pdu: Pdu) -> bytes:
        """Starts from zeros, since padding and the fields of later versions may hold anything."""
        data = bytearray(pdu.data[:HEADER_SIZE].ljust(len(pdu.data), b"\0"))
        # In a malformed message, text may have slipped into the place of a number.
        items = [each for each in _binary_items(pdu) if pdu.fault != faults.MALFORMED or _is_count_or_seq_num(each)]
        for item in items:
            field, start, end = item.field, item.start, item.end
            if field.form == GROUP:
                end = start + 2 + field.size
            elif field.form == DATA:
                data[start - field.size : start] = pdu.data[start - field.size : start]
            data[start:end] = self._binary_value(pdu, item, pdu.data[start:end])
        return bytes(data)

    def _binary_value(self, pdu: Pdu, item: Item, old: bytes) -> bytes:
        field = item.field
        if field.secret:
            return b"*" * len(old) if any(old) else old
        if field.form in (TEXT, DATA):
            text = (old if field.form == DATA else old.partition(b"\0")[0]).decode("latin-1")
            return self._value(pdu, item, text).encode("latin-1").ljust(len(old), b"\0")
        if field.form == GROUP or item.value is None:
            return old
        if field.tag not in _KNOWN:
            return bytes(len(old))
        if field.form != INTEGER or (new := self._value(pdu, item, str(item.value))) == str(item.value):
            return old
        return (int(new) % (1 << 8 * len(old))).to_bytes(len(old), "little")

    def _value(self, pdu: Pdu, item: Item, text: str) -> str:
        field, tag = item.field, item.field.tag
        if field.secret or field.form == DATA:
            return "*" * len(text)
        if tag in _INSTRUMENTS and "=" not in text:  # With a separator missing, it has run on into another field.
            self._prose.instruments.add(text)
            return text
        if tag == tags.REASON or (tag == tags.TEXT and not pdu.kind.is_request):
            return text if self._is_learning else self._prose.rewritten(text)
        if tag in _COMP_IDS and pdu.protocol == ILINK2:
            return replaced_comp_id(text, self._name)
        if tag == tags.BUSINESS_REJECT_REF_ID and _refers_to_party(pdu):
            return self._name(text)
        is_quote_id = tag == tags.REF_TAG_ID and pdu.number(tags.SESSION_REJECT_REASON) in codes.QUOTES_THROTTLED
        if tag in _IDS or is_quote_id:
            return self._replaced(self._ids, text)
        if tag in _ASSIGNED_BY_CME:
            return text if _CME_ID.fullmatch(text) else self._assigned_elsewhere(text)
        return text if _is_harmless(pdu, item, text) else self._name(text)

    def _assigned_elsewhere(self, text: str) -> str:
        """An ID of an unusual shape may be the client's own. A trade's number at its end links a bust to its fill."""
        head, mark, number = text.rpartition("TN")
        if head and number.isdigit():
            return self._replaced(self._ids, head) + mark + number
        return self._replaced(self._ids, text)

    def _name(self, text: str) -> str:
        return self._replaced(self.names, text)

    def _replaced(self, pseudonyms: Pseudonyms, text: str) -> str:
        if not self._is_learning:
            return pseudonyms.of(text)
        pseudonyms.learn(text)
        if text.isalpha() and len(text) > 1:
            self._prose.exact_names.add(text)
        return text


def _is_harmless(pdu: Pdu, item: Item, text: str) -> bool:
    field, tag = item.field, item.field.tag
    if tag not in _KNOWN or tag in _NUMERIC_NAMES:
        return False
    is_code = field.coded or tag in _CODES or tag in _OF_CME.get(pdu.direction, ())
    if is_code and (len(text) <= _LONGEST_CODE or field.label_for(item.value) is not None):
        return True
    return bool((_MARKERS if field.form == TEXT else _FIGURES).fullmatch(text))


def _refers_to_party(reject: Pdu) -> bool:
    return kinds.BY_MSG_TYPE.get(reject.text(tags.REF_MSG_TYPE)) in (kinds.DEFINE_PARTY, kinds.LIST_PARTIES)


def _is_count_or_seq_num(item: Item) -> bool:
    return item.field.form == GROUP or item.field.tag == tags.SEQ_NUM


def _binary_items(pdu: Pdu) -> Iterator[Item]:
    for item in pdu.items():
        if item.start:  # A constant has no bytes.
            yield item
        if item.field.form == GROUP:
            for entry in pdu.entries(item.field.tag):
                yield from _binary_items(entry)
