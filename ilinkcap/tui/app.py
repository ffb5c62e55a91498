"""The browser's screen and keys."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import ClassVar

from rich.text import Text
from textual import events, work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.widgets import Input, Static, Tree

from dissectors import tags
from dissectors.field import DATA, GROUP
from dissectors.values import counted
from ilinkcap.errors import IlinkcapError, UsageError
from ilinkcap.filter.registry import Registry
from ilinkcap.model.message import Message
from ilinkcap.model.route import split_endpoint
from ilinkcap.quoting import filter_literal
from ilinkcap.render.screen import styled
from ilinkcap.render.text.info import client_id
from ilinkcap.render.tree import Node, message_tree
from ilinkcap.summaries.analysis import At, FindingView
from ilinkcap.track.state.books import NO_ORDER
from ilinkcap.tui.dialogs import FindingsPanel, Help, Question
from ilinkcap.tui.filter_bar import FilterBar, search_for_id
from ilinkcap.tui.model import Model
from ilinkcap.tui.panes import BytesPane, FieldTree, MessageList

_TICK = 0.1
_SCAN_SLICE = 0.06
# The keys that open a text box have priority, so that text typed right after them, as over SSH, lands in the box.
_KEYS = [
    Binding(
        "slash",
        "edit_filter",
        "Type a filter or an ID: Tab completes, ↑ ↓ recall, Enter applies",
        key_display="/",
        priority=True,
    ),
    Binding("escape", "clear_filter", "Leave the filter bar, or clear the filter", key_display="Esc"),
    Binding("n", "reject(1)", "Next reject"),
    Binding("p,N", "reject(-1)", "Previous reject", key_display="p"),
    Binding("r", "counterpart", "Jump between request and response"),
    Binding("o", "follow_order", "Follow this order"),
    Binding("s", "follow_session", "Follow this session"),
    Binding("g", "go_to_frame", "Go to a frame", priority=True),
    Binding("t", "go_to_time", "Go to a time", priority=True),
    Binding("f", "filter_field", "Filter on the field selected in the tree"),
    Binding("d", "findings", "Problems and notes, with a jump to their evidence"),
    Binding("e", "evidence", "Next frame of that evidence"),
    Binding("x", "extract", "Extract the listed rows as a capture", priority=True),
    Binding("b", "toggle_bytes", "Hide or show the bytes, for a wider tree"),
    Binding("tab", "focus_next", "Next pane", key_display="Tab"),
    Binding("question_mark", "help", "This help", key_display="?"),
    Binding("q,ctrl+c", "quit", "Quit", key_display="q"),
]
_HINTS = "/ filter  n p reject  r request  o order  t time  d problems  ? help  q quit"


class Browser(App[None]):
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "MessageList, OptionList, VerticalScroll"
    BINDINGS: ClassVar[list[BindingType]] = list(_KEYS)
    CSS = """
    * { scrollbar-size: 1 1; }
    FilterBar { background: $panel; }
    #problem { color: $error; display: none; height: auto; }
    MessageList { height: 1fr; overflow-x: hidden; background: $surface; }
    #details { height: 1fr; }
    FieldTree, BytesPane { border-top: solid $panel-lighten-2; background: $surface; border-title-color: $text-muted; }
    FieldTree:focus, BytesPane:focus { border-top: solid $accent; }
    FieldTree { width: 1fr; }
    BytesPane { width: 40; overflow-x: hidden; }
    .-wide BytesPane { width: 73; }
    #status { height: 1; background: $panel; }
    #hints { height: 1; color: $text-muted; }
    ModalScreen { align: center middle; }
    .dialog { width: 90%; max-width: 120; height: auto; max-height: 90%; border: round $accent; padding: 0 1; }
    """
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (140, "-wide")]  # noqa: RUF012  (Textual's convention)

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model
        self._field_registry = Registry(model.reading.schema)
        self.filter_bar = FilterBar(self._field_registry, model.filter_text)
        self.messages = MessageList(model)
        self.fields = FieldTree()
        self.bytes = BytesPane(model.rows.show_secrets)
        self.problem = Static(id="problem")
        self.status = Static(id="status")
        self.remark = ""
        self._detailed: int | None = None
        self._return_to: int | None = None
        """The message to put the cursor on once a new filter has got that far."""
        self._evidence: list[tuple[At, FindingView]] = []

    def compose(self) -> ComposeResult:
        self.fields.border_title, self.bytes.border_title = "Fields", "Bytes"
        yield from (self.filter_bar, self.problem, self.messages)
        yield Horizontal(self.fields, self.bytes, id="details")
        yield from (self.status, Static(_HINTS, id="hints"))

    def on_mount(self) -> None:
        self.set_interval(_TICK, self._catch_up)
        self._catch_up()

    def _catch_up(self) -> None:
        model = self.model
        self._scan(_SCAN_SLICE)
        self.messages.sync()
        if self._return_to is not None and model.scanned > self._return_to:
            self.messages.go(bisect_left(model.shown(), self._return_to))
            self._return_to = None
        self._update_status()
        if model.store.count - model.scanned > 10_000:  # go on at once, between keys
            self.set_timer(0.001, self._scan_on)

    def _scan_on(self) -> None:
        self._scan(_TICK - _SCAN_SLICE)

    def _scan(self, seconds: float) -> None:
        try:
            self.model.scan(seconds)
        except UsageError as error:
            self._show_problem(error)

    def _show_problem(self, error: UsageError) -> None:
        self.problem.update(Text("\n").join(map(styled, str(error).split("\n"))))
        self.problem.display = True

    def _update_status(self) -> None:
        model, size = self.model, self.model.opened.size
        state = ""
        if model.is_loading():
            state = f"loading {min(model.reading.source.position() * 100 // size, 100)}%" if size else "live"
        if model.is_filtering() and model.filter_text:
            state = f"filtering {model.scanned * 100 // model.store.count}%"
        shown = len(model.shown())
        messages = max(model.store.count - len(model.store.tcp_rows), 0)
        counts = [counted(messages, "message"), counted(len(model.store.rejects), "reject")]
        if shown != model.scanned:
            counts[0] = f"{counted(shown, 'row')} listed; {counts[0]}"
        serious = model.serious_findings()
        summary = ", ".join(filter(None, [*counts, counted(serious, "finding") if serious else "", state]))
        remark = self.remark or str(model.failure or "")
        self.status.update(styled((remark, "bold yellow"), "  " if remark else "", summary), layout=False)

    def say(self, remark: str) -> None:
        self.remark = remark
        self._update_status()

    def selected(self) -> Message | None:
        index = self.messages.current()
        return None if index is None else self.model.message(index)

    def on_key(self) -> None:
        self.remark = ""

    def on_message_list_moved(self) -> None:
        if self.messages.current() != self._detailed:
            self._detailed = self.messages.current()
            message = self.selected()
            self.fields.show(message_tree(message, self.model.rows) if message else None)
            self.bytes.show(message.pdu if message else None)

    def on_tree_node_highlighted(self, event: Tree.NodeHighlighted[Node]) -> None:
        if (message := self.selected()) and event.node.data:
            self.bytes.show(message.pdu, event.node.data.span)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._filter_or_search(event.value)

    def on_paste(self, event: events.Paste) -> None:
        if not self.screen.is_modal and event.text.strip():
            self.filter_bar.value = event.text.strip().splitlines()[0]
            self._filter_or_search(self.filter_bar.value)

    def _filter_or_search(self, text: str) -> None:
        search = search_for_id(text, self._field_registry)
        self.apply_filter(search or text, with_counterparts=search is not None)
        if search:
            self.say(f"Searched the IDs for {text.strip()}, which is not a field.")

    def on_input_changed(self) -> None:
        if self.filter_bar.has_focus:
            self.problem.display = False

    def apply_filter(self, text: str, with_counterparts: bool = False) -> None:
        current = self.messages.current()
        try:
            self.model.set_filter(text, with_counterparts)
        except UsageError as error:
            self._show_problem(error)
            return
        self.problem.display = False
        self.filter_bar.remember(text)
        self._return_to = current
        self.messages.focus()
        self.messages.go(0)
        self._catch_up()

    def go_to(self, index: int | None, otherwise: str) -> None:
        if index is None:
            self.say(otherwise)
        elif (position := self.model.position_of(index)) is not None:
            self.messages.go(position)
        else:
            self.apply_filter("")
            self._return_to = index
            self._catch_up()
            self.say("The filter hid that message, and was cleared.")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        is_busy = isinstance(self.focused, Input) or self.screen.is_modal
        return not (is_busy and action in ("edit_filter", "go_to_frame", "go_to_time", "extract"))

    async def _ask(self, question: Question, then: Callable[[str | None], None]) -> None:
        await self.push_screen(question, then)
        question.set_focus(question.query_one(Input))

    def action_edit_filter(self) -> None:
        self.screen.set_focus(self.filter_bar)

    def action_clear_filter(self) -> None:
        if self.filter_bar.has_focus:
            self.filter_bar.value, self.problem.display = self.model.filter_text, False
            self.messages.focus()
        else:
            self.apply_filter("")

    def action_reject(self, step: int) -> None:
        self.go_to(self.model.next_reject(self.messages.current() or 0, step), "No further reject that way.")

    def action_counterpart(self) -> None:
        if message := self.selected():
            self.go_to(self.model.counterpart(message.index), "It has no request or response in the capture.")

    def action_follow_order(self) -> None:
        if message := self.selected():
            other = self.model.counterpart(message.index)
            pair = [message, *([] if other is None else [self.model.message(other)])]
            order_ids = {each.unwrapped().text(tags.ORDER_ID) for each in pair} - NO_ORDER
            tests = [f"OrderID == {filter_literal(each)}" for each in sorted(order_ids)]
            tests += [f"ClOrdID == {filter_literal(client_id(message))}"] if client_id(message) else []
            if tests:
                self.apply_filter(" || ".join(tests), with_counterparts=True)
            else:
                self.say("This message is about no order.")

    def action_follow_session(self) -> None:
        if message := self.selected():
            if not message.session and not message.route.has_addresses:
                self.apply_filter(f"file == {filter_literal(message.source.name)}")
                return
            ports = " && ".join(
                f"tcp.port == {split_endpoint(end)[1]}" for end in (message.route.src, message.route.dst)
            )
            self.apply_filter(f"session == {filter_literal(message.session)}" if message.session else ports)

    def action_filter_field(self) -> None:
        node = self.fields.cursor_node
        item = node.data.item if node and node.data else None
        if item is None or item.field.secret or item.field.form == DATA:
            self.say("Select a field first: Tab, then ↑ ↓.")
        elif item.value is None:
            self.apply_filter(f"!{item.field.name}")
        else:
            label = (
                item.field.labels.get(item.value)
                if item.field.form != GROUP and item.field.name != "ExecInst"
                else None
            )
            self.apply_filter(f"{item.field.name} == {label or filter_literal(item.value)}")

    async def action_go_to_frame(self) -> None:
        several = len(self.model.opened.sources) > 1
        await self._ask(Question("Go to FILE:FRAME" if several else "Go to frame"), self._go_to_frame)

    def _go_to_frame(self, answer: str | None) -> None:
        if match := re.fullmatch(r"(?:([0-9]{1,9}):)?([0-9]{1,18})", answer or ""):
            self.go_to(
                self.model.index_of_frame(int(match[2]), int(match[1] or 1)),
                f"No message is in or after frame {answer}.",
            )
        elif answer:
            self.say("A frame is a number. For a time, press t.")

    async def action_go_to_time(self) -> None:
        await self._ask(Question(f"Go to a time, such as 13:30:05.2 ({self.model.rows.clock.name})"), self._go_to_time)

    def _go_to_time(self, answer: str | None) -> None:
        if not answer:
            return
        try:
            moment = self.model.rows.clock.parse(answer)
        except UsageError as error:
            self.say(str(error))
            return
        source = self.model.reading.source
        time = moment.next_from(source.first_time)
        index = self.model.index_at_time(time if time <= source.last_time else moment.resolve(source.first_time))
        shown = self.model.shown()
        if index is not None and (position := bisect_left(shown, index)) < len(shown):
            self.messages.go(position)
        else:
            self.say(f"No row is listed at or after {answer}.")

    @work
    async def action_findings(self) -> None:
        analysis = self.model.analysis()
        if not analysis.findings:
            self.say("There are no findings.")
            return
        finding: FindingView | None = await self.push_screen_wait(FindingsPanel(analysis, self.model.rows.clock))
        if finding:
            places = sorted(finding.evidence, key=lambda place: place.frame != finding.first.frame)
            self._evidence = [(place, finding) for place in places]
            self.action_evidence()

    def action_evidence(self) -> None:
        if not self._evidence:
            self.say("Choose a finding with frames first: press d.")
            return
        (place, finding), *rest = self._evidence
        self._evidence = [*rest, (place, finding)]
        index, is_exact = self.model.index_at(place, finding)
        self.go_to(index, "")
        nearest = "" if index is None else "; this is the nearest of its connection"
        self.say(
            f"Evidence: {place.where}{'' if is_exact else f' has no row{nearest}'}"
            + ("; e for the next." if rest else ".")
        )

    async def action_extract(self) -> None:
        listed = self.model.shown()[:]
        question = Question(f"Write the {counted(len(listed), 'listed row')} to", "selection.pcapng")

        def start(path: str | None) -> None:
            if path and path != "-":
                self._extract(path, listed)

        await self._ask(question, start)

    @work(thread=True)
    def _extract(self, path: str, listed: Sequence[int]) -> None:
        self.call_from_thread(self.say, "Extracting...")
        try:
            outcome = f"Wrote {counted(self.model.extract(path, listed), 'packet')} to {path}."
        except IlinkcapError as error:
            outcome = str(error)
        self.call_from_thread(self.say, outcome)

    def action_toggle_bytes(self) -> None:
        self.bytes.display = not self.bytes.display

    def action_help(self) -> None:
        self.push_screen(Help([(key.key_display or key.key, key.description) for key in _KEYS]))
