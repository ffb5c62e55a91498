import dataclasses
import importlib
import pickle

import pytest

import ilinkcap
from tests.commands import SAMPLES, run, show
from tests.packets import saved

MORNING = SAMPLES / "morning.pcap"


@pytest.mark.parametrize("name", ["morning", "split", "ilink2"])
def test_it_gives_the_records_of_show(name):
    assert [each.to_dict() for each in ilinkcap.read(SAMPLES / f"{name}.pcap")] == show(SAMPLES / f"{name}.pcap")


def test_typed_attributes():
    (message,) = ilinkcap.read([MORNING], filter="380 == 115", secdef=SAMPLES / "secdef.dat")
    assert (message.frame, message.symbol, message.time_ns) == (34, "NQM6", 1781011806037202715)
    assert (message.reject.code, message.reject.ref_field, message.delay) == (115, "TimeInForce", None)


def test_errors_come_from_the_call_and_not_from_the_loop():
    with pytest.raises(ilinkcap.UsageError, match="Price"):
        ilinkcap.read(MORNING, filter="Prise")
    with pytest.raises(ilinkcap.IlinkcapError, match="nowhere"):
        ilinkcap.read("nowhere")


def test_damage_is_a_warning():
    with pytest.warns(ilinkcap.CaptureWarning, match="capture.truncated"):
        assert len(list(ilinkcap.read(saved(MORNING.read_bytes()[:-5])))) == 42


def test_a_reject_has_its_request():
    (message,) = ilinkcap.read(MORNING, filter="380 == 115")
    assert message.request.frame == message.request_frame and message.request.fields["ClOrdID"].startswith("ABC-")
    assert message.request.request is None and pickle.loads(pickle.dumps(message)).request == message.request


def test_a_filter_means_what_it_does_on_the_command_line():
    closes = [each.to_dict() for each in ilinkcap.read(MORNING, "type == Close")]
    assert closes and closes == show(MORNING, "-Y", "type == Close")
    with pytest.warns(ilinkcap.CaptureWarning) as caught:
        assert not list(ilinkcap.read(MORNING, "findings == tcp.gap"))
    assert str(caught[0].message) in run("show", MORNING, "-Y", "findings == tcp.gap").err


def test_the_analysis_is_frozen_plain_data():
    def check(value):
        if dataclasses.is_dataclass(value):
            assert value.__dataclass_params__.frozen
            value = [getattr(value, each.name) for each in dataclasses.fields(value)]
        if isinstance(value, dict | list | tuple):
            return sum(map(check, value.items() if isinstance(value, dict) else value))
        assert value is None or type(value) in (bool, int, float, str)
        return 1

    assert check(ilinkcap.analyze(SAMPLES / "busy-day.pcap.gz")) > 1000


@pytest.mark.filterwarnings("ignore::ilinkcap.CaptureWarning")
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames_lose_nothing(library):
    frame_of = importlib.import_module(library).DataFrame
    paths = [SAMPLES / name for name in ("busy-day.pcap.gz", "ilink2.pcap", "split.pcap", "morning.pcap")]
    analysis = ilinkcap.analyze(paths)
    lists = [getattr(analysis, each) for each in ("problems", "findings", "sessions", "rejects", "orders", "positions")]
    for items in (*lists, analysis.latency, list(ilinkcap.read(paths))):
        frame = frame_of(items)
        assert len(frame) == len(items) > 0
        for name in frame.columns:
            for cell, item in zip(frame[name].to_list(), items, strict=True):
                assert getattr(item, name) in (cell, None) or cell == pytest.approx(getattr(item, name)), name
    assert len(frame_of(ilinkcap.read(MORNING, "reject"))) == len(show(MORNING, "--rejects"))
