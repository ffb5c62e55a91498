"""Says what a problem's occurrences share, and what that suggests."""

from dissectors.values import counted
from ilinkcap.model.words import STATED
from ilinkcap.rules.session.mass_disconnect import MASS_DISCONNECT
from ilinkcap.verdict.comparison import Shared
from ilinkcap.verdict.problems import Problem


def shared_words(problem: Problem, shared: Shared) -> tuple[list[str], str]:
    """Gives the sentences, and advice that takes the place of the usual if the root has no reason of its own."""
    sentences, advice = [], []
    hit = max(len(each.parties) for each in problem.steps)
    if shared.least_bytes:
        sentences.append(f"Only segments of {shared.least_bytes:,} bytes or more were lost; smaller ones got through.")
        advice.append(
            "Possible cause: an MTU on the path is too small. To confirm it, send large, unfragmentable pings."
        )
    if shared.idle_seconds:
        sentences.append(f"Each came after about {shared.idle_seconds} s without a message.")
        advice.append(
            "Possible cause: a firewall or NAT device forgets idle connections. "
            f"To confirm it, try a keep-alive interval well below {shared.idle_seconds} s."
        )
    if shared.ttl:
        sentences.append(f"Each reset had TTL {shared.ttl}, unlike the other packets from that address.")
        advice.append(
            "Possible cause: a device on the path sent the resets. To confirm it, look for them in the firewalls' logs."
        )
    if shared.after:
        sentences.append(f"Each came straight after the other side had sent {shared.after}.")
        advice.append(
            "Possible cause: the receiver cannot handle that message. To confirm it, look in its log at those times."
        )
    if shared.gateway and hit > 1:
        sentences.append(f"All {counted(hit, 'session')} used gateway {shared.gateway}, while other gateways worked.")
    if shared.client and hit > 1:
        sentences.append(f"All {counted(hit, 'session')} came from {shared.client}, while other hosts worked.")
    root = problem.root.example
    if root.words.certainty == STATED or root.words.further.get("where") == "cme":
        return sentences, ""
    if not advice and hit > 1 and (shared.client or shared.gateway):
        suspects = [f"host {shared.client}"] * bool(shared.client) + [f"gateway {shared.gateway}"] * bool(
            shared.gateway
        )
        usual = "" if root.type is MASS_DISCONNECT else root.words.advice
        return sentences, f"Start with {' and '.join(suspects)}. {usual}".rstrip()
    return sentences, "".join(advice[:1])
