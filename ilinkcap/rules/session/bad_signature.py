"""With the user's key: a logon that failed was wrongly signed. The rules that report failed logons ask this one."""

import re
from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning.complaints import names_timestamp
from ilinkcap.model.finding import ERROR, Finding, FindingType
from ilinkcap.model.message import Message
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.track.network.clocks import LOGON_AGE_LIMIT, apparent_age
from ilinkcap.track.session.phases import LogonSettled
from ilinkcap.track.session.signatures import UNKNOWN
from ilinkcap.track.state.sessions import Flow

BAD_SIGNATURE: Final = FindingType(
    "session.bad_signature",
    ERROR,
    title="A logon was wrongly signed",
    raised_when="With `--hmac-key`, a logon that was refused as not authenticated, or got no answer, has another "
    "signature than the key gives. `mistake` names how",
    meaning="The signature is HMAC-SHA256 of the values, joined by newlines, with the base64url-decoded secret.",
    advice="Check that the client has this secret, and which text it signs.",
    source="CME's documentation of logon; no test vector of CME's was available",
)
_MISTAKES: Final[dict[str, tuple[str, str]]] = {
    "key_not_decoded": ("the secret's text as the key", "Decode the secret from base64url, and sign with those bytes."),
    "key_plain_base64": ("the secret decoded as plain base64", "Decode it as base64url, which has - and _."),
    "key_cut_at_nul": ("the key cut at its first zero byte", "Pass the decoded key with its length."),
    "trailing_newline": ("a newline after the last value", "Put newlines only between the values."),
    "trailing_nul": ("a zero byte after the last value", "Leave the string's terminator out of what is signed."),
    "padded_text": ("the text fields' padding in the signed text", "Sign each text value without its padding."),
    "negotiate_fields_only": (
        "only Negotiate's four values",
        "For Establish, also sign TradingSystemName, TradingSystemVersion, TradingSystemVendor, NextSeqNo and "
        "KeepAliveInterval.",
    ),
    "wrong_separator": ("something other than a newline between the values", "Join the values by one byte 0x0A."),
    "field_order": ("the values in another order", "Start with RequestTimestamp, UUID, Session and Firm."),
    "access_key_signed": ("AccessKeyID in the signed text", "Leave AccessKeyID out of what is signed."),
    "timestamp_unit": ("RequestTimestamp in a coarser unit", "Sign the very number that the message carries."),
    "hex_digest": ("the digest written as hex", "Put the digest's 32 raw bytes in HMACSignature."),
    "base64_digest": ("the digest written as base64", "Put the digest's 32 raw bytes in HMACSignature."),
    "digest_cut_at_nul": ("the digest cut at its first zero byte", "Copy all 32 bytes, and not as a string."),
    "empty": ("nothing at all: HMACSignature is empty", "Sign the message."),
}
_ACCESS_KEY_ADVICE: Final = (
    "Check AccessKeyID: that it is the one issued with this secret, for this session and environment, and has not "
    "expired."
)
_AUTHENTICATION: Final = re.compile("hmac|authenticat|signature|credential", re.IGNORECASE)


@final
class AcceptedSignatures(Rule):
    """CME's answer outranks ours: a signature that it accepted shows whose key the user has given."""

    def subscribe(self, on: Subscriptions) -> None:
        on.notice(LogonSettled, self._settled)

    def _settled(self, notice: LogonSettled) -> None:
        signatures, answer = self.context.trackers.signatures, notice.answer
        if signatures is not None and answer is not None and answer.pdu.kind in (kinds.NEGOTIATED, kinds.LOGON_ACK):
            signatures.note_accepted(notice.logon.pdu)


@final
class SignatureCheck:
    """What the key says of one failed logon."""

    def __init__(self, rule: Rule, logon: Message | None, answer: Message | None, flow: Flow) -> None:
        self.cause: Finding | None = None
        self.words = ""
        self.advice = ""
        signatures = rule.context.trackers.signatures
        mistakes = None if signatures is None or logon is None else signatures.mistakes_in(logon.pdu)
        if signatures is None or logon is None:
            return
        fits = answer is None or _may_be_about_signature(answer)
        if mistakes is None:
            self.words = "Its signature cannot be checked: only iLink 3's are, if the capture has them whole."
        elif not mistakes:
            self.words = "Its signature is right for the key given."
            if fits and answer is not None:
                # Whether the timestamp was stale is judged later, and then its advice takes the place of this.
                timestamp = "its timestamp and " if apparent_age(logon) > LOGON_AGE_LIMIT else ""
                self.words, self.advice = f"{self.words} That leaves {timestamp}the access key ID.", _ACCESS_KEY_ADVICE
        elif mistakes == [UNKNOWN] and signatures.is_for_another_key(logon.pdu):
            self.words = "Its signature was not judged: by the logons that CME accepted, the key given is not its own."
        elif fits:
            self._report(rule, logon, answer, flow, mistakes)
        else:
            self.words = f"Apart from that, its signature {_fault_words(mistakes)}."
        if answer is not None:
            answer.add_remark(self.words)

    def _report(self, rule: Rule, logon: Message, answer: Message | None, flow: Flow, mistakes: list[str]) -> None:
        self.words = f"The signature of {logon.pdu.name} in {logon.where()} {_fault_words(mistakes)}."
        advice = " ".join([_MISTAKES[each][1] for each in mistakes if each in _MISTAKES]) or None
        self.cause = rule.report(BAD_SIGNATURE, logon, flow, lambda: self.words, tuple(mistakes), advice=advice)
        self.cause.further["mistake"] = mistakes[0]
        if answer is not None and answer.rejects is not None:
            answer.mark(self.cause)

    def add_to(self, finding: Finding) -> None:
        """The finding that reports the logon's failure."""
        if self.words and self.cause is None and finding.count == 1:
            finding.summary += f" {self.words}"
            if self.advice and finding.cause is None:
                finding.advice = self.advice

    def variant(self) -> object:
        return self.cause or self.words


def _fault_words(mistakes: list[str]) -> str:
    if mistakes == [UNKNOWN]:
        return "is not what the key gives, nor what any usual mistake would; the client may have another secret"
    return f"is wrong: it was made with {', and with '.join([_MISTAKES[each][0] for each in mistakes])}"


def _may_be_about_signature(answer: Message) -> bool:
    pdu = answer.pdu
    code = pdu.number(tags.ERROR_CODES)
    if pdu.kind is kinds.LOGON_REJECT:
        return code in (codes.NOT_AUTHENTICATED, codes.SIGNATURE_MISSING) and not names_timestamp(pdu)
    return code in codes.UNSPECIFIC_ENDINGS or _AUTHENTICATION.search(pdu.text(tags.REASON)) is not None
