"""The list of rules. Where several hear of the same thing, it fixes their order: a cause comes before its effect."""

from typing import Final

import ilinkcap.model.input_findings  # noqa: F401  (declares the findings of the input)
from ilinkcap.model.finding import DECLARED, FindingType
from ilinkcap.rules.backup import Backup
from ilinkcap.rules.bad_signature import AcceptedSignatures
from ilinkcap.rules.cancel_too_late import CancelTooLate
from ilinkcap.rules.cancelled_by_cme import CancelledByCme
from ilinkcap.rules.capture_clock import CaptureClock
from ilinkcap.rules.connect_failed import ConnectFailed
from ilinkcap.rules.copies import Copies
from ilinkcap.rules.dead_path import DeadPath
from ilinkcap.rules.disconnects import Disconnects
from ilinkcap.rules.duplicate_id import DuplicateId
from ilinkcap.rules.framing import Framing
from ilinkcap.rules.held_requests import HeldRequests
from ilinkcap.rules.invalid_request import InvalidRequest
from ilinkcap.rules.left_working import LeftWorking
from ilinkcap.rules.limits import Limits
from ilinkcap.rules.logon_rejected import LogonRejected
from ilinkcap.rules.logon_unanswered import LogonUnanswered
from ilinkcap.rules.lost_bytes import LostBytes
from ilinkcap.rules.mass_disconnect import MassDisconnect
from ilinkcap.rules.missed import Missed
from ilinkcap.rules.not_applied import NotApplied
from ilinkcap.rules.on_demand_party import OnDemandParty
from ilinkcap.rules.other_rejects import OtherRejects
from ilinkcap.rules.other_venue import OtherVenue
from ilinkcap.rules.party_in_use import PartyInUse
from ilinkcap.rules.pattern_words import SharedTraits
from ilinkcap.rules.price_scale import PriceScale
from ilinkcap.rules.refused_cancel import RefusedCancel
from ilinkcap.rules.resent_segments import ResentSegments
from ilinkcap.rules.rule import Rule
from ilinkcap.rules.silence import Silent, WhollySilent
from ilinkcap.rules.slow_sending import SlowSending
from ilinkcap.rules.stale_timestamp import StaleTimestamp
from ilinkcap.rules.terminated import Terminated
from ilinkcap.rules.throttled import Throttled
from ilinkcap.rules.unanswered import Unanswered
from ilinkcap.rules.unknown_party import UnknownParty
from ilinkcap.rules.wrong_numbers import WrongNumbers
from ilinkcap.rules.wrong_segment import WrongSegment
from ilinkcap.rules.zero_window import ZeroWindow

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
    SharedTraits,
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
"""By code: those of the rules, and those of the input."""
