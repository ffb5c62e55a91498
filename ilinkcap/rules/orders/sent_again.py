"""The client did not wait for late answers, and sent orders with the same terms again."""

from collections import Counter
from typing import Final, final

from dissectors import tags
from dissectors.values import counted, duration_text
from ilinkcap.model.finding import WARNING, FindingType, Outcome
from ilinkcap.model.words import Words
from ilinkcap.rules.delay.late_answers import LATE_ANSWERS
from ilinkcap.rules.orders.duplicate_id import DUPLICATE_ID
from ilinkcap.rules.rule import Rule, latest
from ilinkcap.rules.subscriptions import Subscriptions
from ilinkcap.rules.wording import listed
from ilinkcap.track.requests.lateness import AnsweredLate
from ilinkcap.track.state.order_state import OrderState, is_open
from ilinkcap.track.state.pace import Repeat

SENT_AGAIN: Final = FindingType(
    "order.sent_again",
    WARNING,
    title="Orders were sent again while the first had no answer",
    raised_when="During late answers, an order has the same terms as one that was sent 100 ms or more before it and "
    "has no answer yet",
    meaning="If the second was meant to replace the first, CME has taken both.",
    advice="Make the client ask for an order's status, and not send it again, when an answer is late.",
)
_NAMED: Final = 4
_FATES: Final = {OrderState.WORKING: "still working", OrderState.IN_DOUBT: "unanswered", OrderState.GONE: "gone"}


@final
class SentAgain(Rule):
    def subscribe(self, on: Subscriptions) -> None:
        on.notice(AnsweredLate, self._late)

    def _late(self, notice: AnsweredLate) -> None:
        run, client = notice.run, notice.cme.peer
        fresh: list[Repeat] = []
        while len(fresh) < len(run.repeats) and not run.repeats[-1 - len(fresh)].request.finding_of(SENT_AGAIN):
            fresh.append(run.repeats[-1 - len(fresh)])
        for repeat in reversed(fresh):
            cause = repeat.first.request.finding_of(LATE_ANSWERS) or latest(client, LATE_ANSWERS)
            finding = self.report(SENT_AGAIN, repeat.request, client, run.repeats, _describe, cause=cause, apart=run)
            refusal = None if repeat.response is None else repeat.response.finding_of(DUPLICATE_ID)
            if refusal is not None and refusal.at.time >= repeat.first.request.time and refusal not in finding.explains:
                finding.explains.append(refusal)


def _named(repeat: Repeat) -> str:
    first, second = (each.pdu.text(tags.CL_ORD_ID) for each in (repeat.first.request, repeat.request))
    return f"{first} (again as {second})" if first != second else f"{first} under the same ClOrdID"


def _describe(repeats: list[Repeat], outcome: Outcome) -> Words:
    orders = [each.order for each in repeats if each.order is not None]
    fates = Counter(_FATES.get(each.state, each.state.name.lower()) for each in orders)
    filled, live = sum(max(each.cumulative, 0) for each in orders), sum(is_open(each.state) for each in orders)
    names, first = listed([_named(each) for each in repeats], _NAMED), repeats[0]
    became = listed([f"{count:,} {fate}" for fate, count in fates.most_common()], 7)
    checks = [f"The repeated orders have traded {counted(filled, 'lot')}, so check the position."] * bool(filled)
    checks += [f"{counted(live, 'repeated order')} may still be live. Cancel any that you do not want."] * bool(live)

    def tally(count: int) -> str:
        which = f": {names}" if count == len(repeats) else f", such as {_named(first)}"
        return f"The client sent {counted(count, 'unanswered order')} again with the same terms{which}"

    return Words(
        f"{tally(len(repeats))}." + f" What became of the repeats: {became}." * bool(became),
        f"The first repeat, in {first.request.where()}, came "
        f"{duration_text(max(first.request.time - first.first.request.time, 0))} after its original.",
        advice=" ".join(checks) or None,
        evidence=[first.first.request],
        is_unresolved=bool(checks),
        tally=tally,
    )
