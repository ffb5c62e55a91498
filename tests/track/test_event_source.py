from dissectors.ilink3.sbe import sbe_message
from dissectors.ilink3.schema_table import builtin_schema
from ilinkcap.analysis.reading import Reading
from ilinkcap.model.event_source import EventSource
from ilinkcap.model.finding_log import FindingLog
from ilinkcap.model.message import Message
from ilinkcap.model.place import Source
from ilinkcap.model.route import Route
from ilinkcap.reference.instruments import Instruments
from ilinkcap.track.state.rates import PUBLISHED_LIMITS


class BareMessages(EventSource):
    """Messages with no packets behind them, as a log would have."""

    def __init__(self, payloads):
        super().__init__()
        self.payloads = payloads

    def batches(self):
        there, back = Route("client:1", "gateway:2"), Route("gateway:2", "client:1")
        there.back, back.back = back, there
        there.set_direction(1)
        pdus = [sbe_message(builtin_schema(), each) for each in self.payloads]
        self.is_drained = True
        yield [
            Message(pdu, (there, back)[pdu.direction - 1], 0, Source("log"), line, 0)
            for line, pdu in enumerate(pdus, 1)
        ]


def test_the_analysis_needs_no_tcp(session):
    session.business_reject(session.order(), 8, "")
    log, source = FindingLog(), BareMessages([each.payload for each in session.tap.segments if each.payload])
    (messages,) = Reading(source, log, builtin_schema(), Instruments(), PUBLISHED_LIMITS, set()).batches()
    assert (messages[-1].session, messages[-1].request.frame) == ("ABC", 7)
    assert [(each.code, each.at.frame) for each in log.findings] == [("reject.throttled", 8)]
