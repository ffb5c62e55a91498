"""A message as a tree, from packet down to fields. `show -V` and the browser both draw it."""

from dataclasses import dataclass, field

from rich.text import Text
from rich.tree import Tree

from dissectors import directions
from dissectors.field import DECIMAL, GROUP, MASK, TIME, Item
from dissectors.layout import HEADER_SIZE
from dissectors.meaning.summary import describe_rejects
from dissectors.pdu import Pdu
from dissectors.values import counted
from dissectors.wire import u16le
from ilinkcap.model.message import Message
from ilinkcap.model.tcp_row import TcpPdu
from ilinkcap.model.words import sentence
from ilinkcap.render.comparison import differences
from ilinkcap.render.screen import SEVERITY_STYLES, styled
from ilinkcap.render.text.info import details, info
from ilinkcap.render.text.plain import printable
from ilinkcap.render.text.rows import Rows
from ilinkcap.rules.delay.held_requests import HELD
from ilinkcap.rules.wording import request_words

_MOST_DIFFERENCES = 20
_PROTOCOLS = {"ilink3": "iLink 3", "ilink2": "iLink 2", "fix": "FIX"}
_HEADER_FIELDS = ["Length", "EncodingType", "BlockLength", "TemplateID", "SchemaID", "Version"]


@dataclass
class Node:
    label: Text
    children: list["Node"] = field(default_factory=list)
    span: tuple[int, int] = (0, 0)
    """This is where the node's bytes lie in the message."""
    item: Item | None = None
    brief: bool = False
    """Whether a browser should start with it folded."""


def message_tree(message: Message, rows: Rows) -> Node:
    pdu = message.pdu
    way = {directions.TO_CME: "  to CME", directions.FROM_CME: "  from CME"}.get(message.direction, "")
    label = styled(
        (sentence(message.where()), "bold"),
        (f"  {rows.clock.text(message.time)}  ", "dim"),
        (pdu.name, "bold red" if message.rejects else "bold cyan"),
        way,
    )
    packets = _packets(message, rows)
    if isinstance(pdu, TcpPdu):
        facts = [("Sequence number", pdu.seq), ("Length", pdu.size)]
        packets.children = [Node(styled((name, "cyan"), f": {value}")) for name, value in facts if value is not None]
        return Node(label, [*_analysis(message, rows), packets])
    return Node(label, [*_analysis(message, rows), packets, _pdu_node(pdu, rows, 0)])


def _analysis(message: Message, rows: Rows) -> list[Node]:
    notes = [Node(styled(line)) for line in details(message, rows.instruments, rows.clock, rows.show_secrets)]
    if message.rejects:
        if reason := message.rejects[0].reason:
            notes += [
                Node(styled(("Usual cause: ", "bold"), reason.cause)),
                Node(styled(("What to do: ", "bold"), message.rejects[0].advice())),
            ]
        if pattern := rows.patterns.get((message.rejects[0].field, message.rejects[0].code)):
            notes.append(
                Node(styled(("Pattern: ", "bold"), str(pattern["summary"])), [Node(styled(str(pattern["filter"])))])
            )
        if message.request and message.last_good:
            notes.append(_beside_last_good(message.request, message.last_good, rows))
        heading = styled((f"Rejected: {describe_rejects(message.rejects)}", "bold red"))
    else:
        if message.request:
            notes.insert(0, Node(styled(request_words(message, message.request, rows.instruments))))
        heading = styled((info(message, rows.instruments) or message.pdu.name, "bold"))
    for finding in message.shown_findings():
        if not message.rejects and finding.code != message.pdu.fault and finding.type is not HELD:
            first = (finding.at.frame, finding.at.source) == (message.frame, message.source)
            words = finding.words().summary() if first else f"again, as in {finding.at.where()}"
            notes.append(Node(styled((f"{finding.code}: ", SEVERITY_STYLES[finding.severity]), words)))
    return [Node(heading, notes)]


def _beside_last_good(request: Message, good: Message, rows: Rows) -> Node:
    found = differences(request.pdu, good.pdu, rows.instruments)
    session = f" of session {good.session}" if good.session and good.session != request.session else ""
    title = f"Beside the last accepted {good.pdu.name}{session}, in {good.where()}"
    lines = [
        styled((name, "cyan"), f": {bad}, ", (f"was {was}", "dim")) for name, bad, was in found[:_MOST_DIFFERENCES]
    ]
    if len(found) > _MOST_DIFFERENCES:
        lines.append(styled((f"and {len(found) - _MOST_DIFFERENCES:,} more", "dim")))
    return Node(styled((title, "bold"), "" if found else ": only identifiers and times differ"), list(map(Node, lines)))


def _packets(message: Message, rows: Rows) -> Node:
    session = f", session {message.session}" if message.session else ""
    carriers = message.carriers or []
    if not message.route.has_addresses:
        return Node(styled(f"From {message.source.name}{session}"))
    label = styled(("TCP ", "bold"), f"{message.route.src} → {message.route.dst}{session}")
    parts = []
    for carrier in carriers if len(carriers) > 1 else []:
        start, end = max(carrier.start - message.offset, 0), min(carrier.end - message.offset, len(message.pdu.data))
        words = f"{carrier.where()} at {rows.clock.text(carrier.time)[11:29]}: bytes {start} to {end - 1}"
        parts.append(Node(styled(words, (", out of order" if carrier.disordered else "", "yellow")), span=(start, end)))
    return Node(label, parts)


def _pdu_node(pdu: Pdu, rows: Rows, offset: int) -> Node:
    binary = not pdu.is_tag_value
    kind = f"template {pdu.template}, version {pdu.version}" if binary else f"35={pdu.msg_type}"
    label = styled((f"{_PROTOCOLS[pdu.protocol]} {pdu.name}", "bold"), (f" ({kind}, {len(pdu.data)} bytes)", "dim"))
    node = Node(label, _field_nodes(pdu, rows, offset), (offset, offset + len(pdu.data)))
    if binary:
        values = [
            f"{u16le(pdu.data, at):#x}" if at == 2 else str(u16le(pdu.data, at)) for at in range(0, HEADER_SIZE, 2)
        ]
        parts = [
            Node(styled((name, "cyan"), f": {value}"), span=(2 * index, 2 * index + 2))
            for index, (name, value) in enumerate(zip(_HEADER_FIELDS, values, strict=True))
        ]
        node.children.insert(0, Node(styled(("SOFH and SBE header", "dim")), parts, (0, HEADER_SIZE), brief=True))
    if inner := pdu.inner():
        node.children.append(_pdu_node(inner, rows, offset + pdu.data.find(inner.data)))
    return node


def _field_nodes(pdu: Pdu, rows: Rows, offset: int) -> list[Node]:
    nodes = []
    for item in pdu.items():
        label = styled((item.field.name, "cyan"), (f" ({item.field.tag})", "dim"), ": ") + _value(pdu, item, rows)
        node = Node(label, [], (offset + item.start, offset + item.end), item)
        for number, entry in enumerate(pdu.entries(item.field.tag) if item.field.form == GROUP else [], 1):
            children = _field_nodes(entry, rows, offset)
            spans = [child.span for child in children if child.span[1] > offset] or [(0, 0)]
            node.children.append(Node(styled(f"Entry {number}"), children, (spans[0][0], spans[-1][1])))
        nodes.append(node)
    return nodes


def _value(pdu: Pdu, item: Item, rows: Rows) -> Text:
    value = pdu.shown(item.field, item.value, rows.show_secrets)
    if value is None:
        return styled(("null", "dim"))
    if item.field.form == GROUP and isinstance(value, int):
        return styled(counted(value, "entry"))
    text = rows.clock.localise(str(value)) if item.field.form == TIME else str(value)
    label = pdu.label(item.field, item.value)
    if item.field.form == DECIMAL and item.field.name.endswith(("Px", "Price")):
        display = rows.instruments.price(pdu, text)
        label = f"display price {display.rstrip('*')}" if display != text else None
    elif item.field.name == "SecurityID" and (name := rows.instruments.instrument(pdu)) != text:
        label = name
    return styled((text, "dim" if value is MASK else ""), (f" ({label})" if label else "", "green"))


def as_rich_tree(node: Node, parent: Tree | None = None) -> Tree:
    tree = Tree(node.label, guide_style="dim") if parent is None else parent.add(node.label)
    for child in node.children:
        as_rich_tree(child, tree)
    return tree


def as_plain_lines(node: Node, indent: str = "") -> list[str]:
    return [
        indent + printable(node.label.plain),
        *(line for child in node.children for line in as_plain_lines(child, indent + "    ")),
    ]
