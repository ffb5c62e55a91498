"""Which findings and sessions the selection options ask for."""

from ilinkcap.cli.job import Job
from ilinkcap.model.finding import Finding
from ilinkcap.model.message import Message
from ilinkcap.model.session import SessionIdentity
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.track.state.sessions import Session


class ChosenFindings:
    def __init__(self, job: Job) -> None:
        """The job has been opened."""
        self._job = job
        self._at_selected: set[Finding] = set()
        self._marks = job.reading.follow_marks() if job.selection.by_content else []

    def add(self, selected: list[Message]) -> None:
        """Takes the selected messages of each batch."""
        selection = self._job.selection
        if not selection.by_content:
            return
        self._at_selected.update(finding for message in selected for finding in message.shown_findings())
        with self._job.filtering():
            late = [(at, finding) for at, finding in self._marks if finding not in at.shown_findings()]
            self._at_selected.update(finding for at, finding in late if selection.admits(at))
        self._marks.clear()

    def all(self) -> list[Finding]:
        job, selection = self._job, self._job.selection
        if job.selection.is_everything:
            return list(job.reading.log.findings)
        # A mass disconnect comes with those of its sessions that are selected.
        return [
            each
            for each in job.reading.log.findings
            if selection.covers(each)
            and each.type is not MASS_DISCONNECT
            and (not selection.by_content or each in self._at_selected)
        ]


class ChosenSessions:
    """The sessions that have a selected message."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._everything = job.selection.is_everything
        self._owners: set[SessionIdentity] = set()

    def add(self, selected: list[Message]) -> None:
        if not self._everything:
            self._owners.update(message.owner for message in selected if message.owner)

    def all(self) -> list[Session]:
        chosen = {each.resolved() for each in self._owners}
        sessions = self._job.reading.trackers.sessions.all
        return [each for each in sessions if each.messages and (self._everything or each.identity in chosen)]
