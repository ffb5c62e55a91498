"""What a logon, and CME's answer to it, does to the sequence numbers. CME's answer decides."""

from typing import final

from dissectors import codes, kinds, tags
from dissectors.meaning.complaints import Complaint, complaints_in
from dissectors.pdu import ABSENT
from ilinkcap.model.message import Message
from ilinkcap.track.sequence.missed import MissedMessages
from ilinkcap.track.sequence.numbering import Numberings, NumberReused
from ilinkcap.track.session.availability import is_down
from ilinkcap.track.session.rejoining import live_connection
from ilinkcap.track.state.notices import Notices
from ilinkcap.track.state.sequence import MissedRange, UnjudgedNumber
from ilinkcap.track.state.sessions import Connection, Flow, Session


@final
class LogonNumbers:
    def __init__(self, notices: Notices, numberings: Numberings, missed: MissedMessages) -> None:
        self._notices = notices
        self._numberings = numberings
        self._missed = missed

    def accepted(self, ack: Message, cme: Flow, logon: Message | None) -> None:
        """What CME has accepted was not too low. If it was too high, CME says so next."""
        client = cme.peer
        if cme.connection.is_backup():
            return
        if ack.pdu.kind is kinds.NEGOTIATED:
            cme.numbering.expected = client.numbering.expected = ABSENT
            return
        numbering = client.numbering
        if logon is None or logon.pdu.kind is not kinds.LOGON:
            numbering.expected = ABSENT
            cme.numbering.is_uncertain = cme.numbering.is_uncertain or not client.route.captured
        elif client.last_index == logon.index:
            number = _number_of(logon)
            if number > numbering.expected != ABSENT and not self._numberings.passes_unused_number(
                logon, client, number
            ):
                client.unjudged_skip = UnjudgedNumber(logon, number, numbering.expected, logon.index)
            numbering.expected, numbering.is_uncertain = logon.pdu.next_number(), False
            if logon.pdu.is_tag_value:
                numbering.note_used(number)

    def accepted_unseen(self, logon: Message, client: Flow) -> None:
        if client.connection.is_backup():
            return
        client.peer.numbering.expected = ABSENT
        if client.last_index == logon.index:
            client.numbering.expected = logon.pdu.next_number()

    def note_previous_uuid(self, ack: Message, cme: Flow) -> None:
        """An EstablishmentAck says where the UUID before this one stopped."""
        connection = cme.connection
        if connection.is_backup():
            return
        uuid, last = ack.pdu.number(tags.PREVIOUS_UUID), ack.pdu.number(tags.PREVIOUS_SEQ_NO)
        earlier = connection.session.numberings.get(uuid)
        if uuid == codes.WEEK_START_UUID and ack.pdu.next_number() == 1:
            self._missed.note_week_start(ack, cme, last)
        elif earlier is not None and uuid != connection.uuid:
            numbering = earlier[1]
            numbering.seen.announce(last + 1, False)
            if 0 < numbering.expected <= last and not numbering.is_uncertain:
                self._missed.note_jump(MissedRange(ack, uuid, numbering.expected, last), cme)
                numbering.expected = last + 1

    def ended_by_cme(self, message: Message, client: Flow, logon: Message | None, namesakes: list[Session]) -> None:
        """Takes a refusal, a Terminate or a Logout. `logon` is the one that it answers."""
        numbering, complaints = client.numbering, complaints_in(message.pdu)
        stated = message.pdu.number(tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        if stated > 0:
            numbering.expected, numbering.is_uncertain = stated, False
        if logon is None and Complaint.NUMBER in complaints:
            self._numberings.number_refused(message, client)
        # A Logon that asks to start the numbers again has number 1 by right.
        elif logon is not None and Complaint.NUMBER in complaints and not logon.pdu.is_set(tags.RESET_SEQ_NUM_FLAG):
            due = numbering.expected if numbering.expected != ABSENT else _due_elsewhere(client.connection, namesakes)
            if 0 < _number_of(logon) < due:
                reused = NumberReused(logon, client, _number_of(logon), due)
                reused.confirmed_by = message
                self._notices.append(reused)
        if Complaint.SPLITS in complaints and message.pdu.is_tag_value:
            client.peer.numbering.is_uncertain = True  # CME may skip numbers that cannot be recovered
        if logon is not None or stated > 0:  # what the client still sends here does not count
            client.numbering = numbering.detached()


def _number_of(logon: Message) -> int:
    return logon.pdu.sequence_number() if logon.pdu.is_tag_value else logon.pdu.next_number()


def _due_elsewhere(connection: Connection, namesakes: list[Session]) -> int:
    """Gives the number due on the one other gateway that the session has left. A live primary there rules it out."""
    others = [each for each in namesakes[1:] if connection.uuid in each.numberings and each.primary is not None]
    if len(others) != 1 or (live_connection(others[0], False) is not None and not is_down(others[0])):
        return ABSENT
    return others[0].numberings[connection.uuid][0].expected
