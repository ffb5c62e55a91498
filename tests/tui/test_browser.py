import asyncio
from pathlib import Path

import pytest

from ilinkcap.analysis.records import message_record
from ilinkcap.cli.job import Job
from ilinkcap.cli.options import Inputs, Selecting
from ilinkcap.render.tree import as_plain_lines, message_tree
from ilinkcap.tui.app import Browser
from ilinkcap.tui.model import Model
from samples.ilink3 import Session
from tests.commands import SAMPLES, run, show
from tests.packets import saved


class User:
    def __init__(self, pilot):
        self.pilot, self.app, self.model = pilot, pilot.app, pilot.app.model

    async def press(self, *keys):
        await self.pilot.press(*keys)
        while self.model.is_loading() or self.model.is_filtering():
            await self.pilot.pause(0.02)
        await self.pilot.pause()

    def frame(self):
        return self.app.selected().frame

    def listed(self):
        return [self.model.message(index).frame for index in self.model.shown()]

    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())


def browse(script, name="morning"):
    job = Job(Inputs([str(SAMPLES / f"{name}.pcap") if isinstance(name, str) else str(name)]), Selecting())
    job.open(tcp_rows=True)

    async def drive():
        with Model(job.opened, job.origin, job.criteria, job.rows, job.input_files()) as model:
            async with Browser(model).run_test(size=(80, 24)) as pilot:
                user = User(pilot)
                await user.press()
                await script(user)

    asyncio.run(drive())


def test_moving_between_rejects_requests_and_frames():
    async def script(user):
        assert "42 messages, 4 rejects" in user.screen()
        visited = []
        for keys in ["n", "n", "r", "r", "p", "g41", ["end"], ["home"]]:
            await user.press(*keys, *(["enter"] if keys[0] == "g" else []))
            visited.append(user.frame())
        assert visited == [26, 32, 31, 32, 26, 41, 53, 1]

    browse(script)


def test_a_reject_comes_with_what_was_found_out():
    async def script(user):
        await user.press("n")
        shown = "\n".join(as_plain_lines(message_tree(user.app.selected(), user.model.rows)))
        assert "operator NEWOP has been rejected" in shown and "SenderID: NEWOP, was ALGO" in shown

    async def with_a_price(user):
        await user.press("n")
        assert "Price 5322 looks like display units" in " ".join(
            line[2:39].strip() for line in user.screen().splitlines()
        )

    browse(script, "new-operator")
    browse(with_a_price)


def test_a_runaway_regular_expression_is_given_up(monkeypatch):
    monkeypatch.setattr("ilinkcap.tui.model.LONGEST_STEP_SECONDS", 0.5)

    async def script(user):
        user.app.apply_filter('Text matches "^(.|.|.)+x$"')
        await user.press()
        assert "The filter was given up" in user.screen() and len(user.listed()) == 50

    browse(script)


def test_the_filter_bar_completes_reports_errors_and_remembers():
    async def script(user):
        await user.press("/", *"BusinessRejectRea", "tab", *" == 104", "enter")
        assert user.listed() == [32, 40]
        await user.press("/", "ctrl+u", *"Prise > 5", "enter")
        assert "Did you mean Price" in user.screen() and user.listed() == [32, 40]
        await user.press("escape", "escape")
        assert len(user.listed()) == 50
        await user.press("/", "up", "enter")
        assert user.listed() == [32, 40]

    browse(script)


def test_following_an_order_and_a_session():
    async def script(user):
        await user.press(*"g19", "enter", "o")
        assert user.listed() == [19, 20, 21, 22, 23, 24]
        await user.press("s")
        assert {user.model.message(index).session for index in user.model.shown()} == {"ABC"} and user.frame() == 19

    browse(script)


def test_a_field_highlights_its_bytes_and_can_be_filtered_on():
    async def script(user):
        await user.press(*"g31", "enter", "tab")
        for _ in range(9):
            if "OrderQty" not in str(getattr(user.app.fields.cursor_node, "label", "")):
                await user.press("down")
        assert user.app.bytes.span == (20, 24)
        await user.press("f")
        assert (user.app.filter_bar.value, user.listed()) == ("OrderQty == 2500", [31, 32])

    browse(script)


def test_findings_jump_to_their_evidence_and_help_lists_the_keys():
    async def script(user):
        await user.press("d")
        assert "seq.not_applied" in user.screen()
        await user.press("down", "down", "enter")
        assert user.frame() == 16
        await user.press("e")
        assert user.frame() == 14
        await user.press("question_mark")
        assert "Follow this order" in user.screen()

    browse(script, "not-applied")


def test_extracting_the_listed_messages():
    async def script(user):
        await user.press("/", *"380 == 115", "enter", "x", "enter")
        await user.app.workers.wait_for_complete()
        assert [each["type"] for each in show("selection.pcapng")] == ["NewOrderSingle", "BusinessReject"]

    browse(script)


def test_secrets_are_masked():
    async def script(user):
        await user.press(*"g4", "enter")
        assert "** ** **" in user.screen() and "SYNTH" not in user.screen()

    browse(script)


@pytest.mark.parametrize("name", ["split", "not-applied", "ilink2"])
def test_the_spill_file_gives_back_the_same_messages(name):
    async def script(user):
        restored = [user.model.message(index) for index in user.model.shown()]
        assert [message_record(each, user.model.rows.instruments, False) for each in restored] == expected

    expected = show(SAMPLES / f"{name}.pcap", "--tcp")
    browse(script, name)


def test_it_needs_a_terminal():
    result = run("browse", SAMPLES / "morning.pcap")
    assert result.status == 2 and "needs a terminal" in result.err


def test_a_reset_is_its_own_evidence_among_other_sessions(session):
    other = Session(session.tap, "DEF", client="192.0.2.11").log_on()
    session.cme.send(flags="R", after=1000)
    other.accept(other.order())

    async def script(user):
        assert "Sess" in user.screen()
        await user.press("d")
        assert "↳ 13:30:00.001 ABC" in user.screen() and "tcp.reset" in user.screen()
        await user.press("enter")
        assert (user.frame(), user.app.selected().pdu.name, user.app.selected().session) == (19, "Reset", "ABC")
        await user.press("down", "r")
        assert user.frame() == 21

    browse(script, Path(saved(session.tap)))


def test_evidence_with_no_row_stays_on_its_connection(session):
    other = Session(session.tap, "DEF", client="192.0.2.11").log_on()
    for session.client.window in (0, 500):
        session.client.send(flags="A", after=10**6)
    other.accept(other.order(after=1))

    async def script(user):
        await user.press("d")
        await user.press("enter")
        await user.press("e")
        assert user.app.selected().session == "ABC" and "frame 20 has no row" in user.screen()

    browse(script, Path(saved(session.tap)))


def test_going_to_a_time():
    async def script(user):
        await user.press("t", *"13:30:05", "enter")
        assert user.frame() == 31
        await user.press("t", *"14:00", "enter")
        assert "No row is listed at or after 14:00" in user.screen()
        await user.press("t", *"noon", "enter")
        assert "is not a time" in user.screen() and user.frame() == 31

    browse(script)


def test_advice_wraps_in_a_narrow_pane():
    async def script(user):
        await user.press("n", "n")
        labels = [node.label for node in user.app.fields.root.children[0].children]
        assert max(each.cell_len for each in labels) < 40
        assert "or ask the risk desk to raise the limit." in " ".join(each.plain.strip() for each in labels)

    browse(script)


def test_a_pasted_id_is_searched_for():
    async def script(user):
        await user.press("/", *"ABC-0005", "enter")
        assert user.listed() == [33, 34] and "Searched the IDs for ABC-0005" in user.screen()

    browse(script)
