"""With the user's key: a logon that failed was wrongly signed. The rules that report failed logons ask this one."""

import re
from enum import Enum
from typing import Final, final

from dissectors import codes, kinds, tags
from dissectors.meaning.complaints import names_timestamp
from ilinkcap.model.finding import ERROR, Finding, FindingType, Outcome
from ilinkcap.model.message import Message
from ilinkcap.model.words import Words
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


class Signature(Enum):
    """What the key shows of a failed logon's signature."""

    NOT_CHECKED = 0
    INCOMPLETE = 1
    RIGHT = 2
    RIGHT_YET_REFUSED = 3
    OF_ANOTHER_KEY = 4
    WRONG = 5
    WRONG_BESIDES = 6
    """The logon failed for another reason."""


@final
class SignatureCheck:
    def __init__(self, rule: Rule, logon: Message | None, answer: Message | None, flow: Flow) -> None:
        self.cause: Finding | None = None
        self.result = Signature.NOT_CHECKED
        signatures = rule.context.trackers.signatures
        if signatures is None or logon is None:
            return
        mistakes, fits = signatures.mistakes_in(logon.pdu), answer is None or _may_be_about_signature(answer)
        self._logon, self._mistakes, self._is_proven = logon, mistakes or [], signatures.is_proven(logon.pdu)
        if mistakes is None:
            self.result = Signature.INCOMPLETE
        elif not mistakes:
            self.result = Signature.RIGHT_YET_REFUSED if fits and answer and not self._is_proven else Signature.RIGHT
        elif mistakes == [UNKNOWN] and signatures.is_for_another_key(logon.pdu):
            self.result = Signature.OF_ANOTHER_KEY
        elif not fits:
            self.result = Signature.WRONG_BESIDES
        else:
            self.result = Signature.WRONG
            self.cause = rule.report(BAD_SIGNATURE, logon, flow, self, SignatureCheck._describe, tuple(mistakes))
            self.cause.further["mistake"] = mistakes[0]
            if answer is not None and answer.rejects is not None:
                answer.mark(self.cause)
        if answer is not None:
            answer.add_remark(self._sentence())

    def _describe(self, outcome: Outcome) -> Words:
        advice = " ".join([_MISTAKES[each][1] for each in self._mistakes if each in _MISTAKES])
        signed = f"Check which values the client signs for {self._logon.pdu.name}, and in which order."
        return Words(self._sentence(), advice=advice or (signed if self._is_proven else None))

    def _sentence(self) -> str:
        logon, fault = self._logon, _fault_words(self._mistakes, self._is_proven)
        timestamp = "its timestamp and " if apparent_age(logon) > LOGON_AGE_LIMIT else ""
        right = "Its signature is right for the key given."
        return {
            Signature.INCOMPLETE: "Its signature cannot be checked: only iLink 3's are, if the capture has them whole.",
            Signature.RIGHT: right,
            Signature.RIGHT_YET_REFUSED: f"{right} That leaves {timestamp}the access key ID.",
            Signature.OF_ANOTHER_KEY: "Its signature was not judged: "
            "by the logons that CME accepted, the key given is not its own.",
            Signature.WRONG: f"The signature of {logon.pdu.name} in {logon.where()} {fault}.",
            Signature.WRONG_BESIDES: f"Apart from that, its signature {fault}.",
        }[self.result]

    def remark(self) -> str:
        """Gives what the finding of the failed logon says of it. A wrong signature has a finding of its own."""
        return "" if self.result in (Signature.NOT_CHECKED, Signature.WRONG) else self._sentence()

    def advice_or(self, own: str | None) -> str | None:
        return _ACCESS_KEY_ADVICE if self.result is Signature.RIGHT_YET_REFUSED else own


def _fault_words(mistakes: list[str], is_proven: bool) -> str:
    if mistakes == [UNKNOWN]:
        secret = (
            "the secret itself is right, as CME has accepted it" if is_proven else "the client may have another secret"
        )
        return f"is not what the key gives, nor what any usual mistake would; {secret}"
    return f"is wrong: it was made with {', and with '.join([_MISTAKES[each][0] for each in mistakes])}"


def _may_be_about_signature(answer: Message) -> bool:
    pdu = answer.pdu
    code = pdu.number(tags.ERROR_CODES)
    if pdu.kind is kinds.LOGON_REJECT:
        return code in (codes.NOT_AUTHENTICATED, codes.SIGNATURE_MISSING) and not names_timestamp(pdu)
    return code in codes.UNSPECIFIC_ENDINGS or _AUTHENTICATION.search(pdu.text(tags.REASON)) is not None
