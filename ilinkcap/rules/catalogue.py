"""The list of rules. Where several hear of the same thing, it fixes their order: a cause comes before its effect."""

from typing import Final

import ilinkcap.model.input_findings  # noqa: F401  (declares the findings of the input)
from ilinkcap.model.finding import DECLARED, FindingType
from ilinkcap.rules.capture.clock import CaptureClock
from ilinkcap.rules.capture.copies import Copies
from ilinkcap.rules.capture.framing import Framing
from ilinkcap.rules.capture.limits import Limits
from ilinkcap.rules.capture.other_venue import OtherVenue
from ilinkcap.rules.delay.held_requests import HeldRequests
from ilinkcap.rules.delay.late_answers import LateAnswers
from ilinkcap.rules.delay.slow_sending import SlowSending
from ilinkcap.rules.delay.unanswered import Unanswered
from ilinkcap.rules.orders.cancel_too_late import CancelTooLate
from ilinkcap.rules.orders.cancelled_by_cme import CancelledByCme
from ilinkcap.rules.orders.duplicate_id import DuplicateId
from ilinkcap.rules.orders.left_working import LeftWorking
from ilinkcap.rules.orders.price_scale import PriceScale
from ilinkcap.rules.orders.refused_cancel import RefusedCancel
from ilinkcap.rules.orders.sent_again import SentAgain
from ilinkcap.rules.orders.wrong_segment import WrongSegment
from ilinkcap.rules.rejects.on_demand_party import OnDemandParty
from ilinkcap.rules.rejects.other_rejects import OtherRejects
from ilinkcap.rules.rejects.party_in_use import PartyInUse
from ilinkcap.rules.rejects.throttled import Throttled
from ilinkcap.rules.rejects.unknown_party import UnknownParty
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.sequence.missed import Missed
from ilinkcap.rules.sequence.not_applied import NotApplied
from ilinkcap.rules.sequence.wrong_numbers import WrongNumbers
from ilinkcap.rules.session.backup import Backup
from ilinkcap.rules.session.bad_signature import AcceptedSignatures
from ilinkcap.rules.session.disconnects import Disconnects
from ilinkcap.rules.session.logon_rejected import LogonRejected
from ilinkcap.rules.session.logon_unanswered import LogonUnanswered
from ilinkcap.rules.session.mass_disconnect import MassDisconnect
from ilinkcap.rules.session.silence import Silent, WhollySilent
from ilinkcap.rules.session.stale_timestamp import StaleTimestamp
from ilinkcap.rules.session.terminated import Terminated
from ilinkcap.rules.tcp.connect_failed import ConnectFailed
from ilinkcap.rules.tcp.dead_path import DeadPath
from ilinkcap.rules.tcp.lost_bytes import LostBytes
from ilinkcap.rules.tcp.resent_segments import ResentSegments
from ilinkcap.rules.tcp.zero_window import ZeroWindow
from ilinkcap.rules.validation.invalid_request import InvalidRequest

RULES: Final[list[type[Rule]]] = [
    Limits,
    CaptureClock,
    Copies,
    OtherVenue,
    LostBytes,
    ResentSegments,
    DeadPath,
    ZeroWindow,
    Framing,
    WrongNumbers,
    NotApplied,
    Missed,
    Backup,
    HeldRequests,
    SlowSending,
    LateAnswers,
    SentAgain,
    Throttled,
    UnknownParty,
    OnDemandParty,
    DuplicateId,
    CancelTooLate,
    PriceScale,
    InvalidRequest,
    OtherRejects,
    PartyInUse,
    RefusedCancel,
    AcceptedSignatures,
    StaleTimestamp,
    Silent,
    WhollySilent,
    LogonRejected,
    LogonUnanswered,
    Terminated,
    Disconnects,
    LeftWorking,
    CancelledByCme,
    MassDisconnect,
    ConnectFailed,
    WrongSegment,
    Unanswered,
]

FINDING_TYPES: Final[dict[str, FindingType]] = dict(sorted(DECLARED.items()))
"""This has the types of the rules and of the input, by code."""
