"""Live input. The only traffic is on loopback, between sockets that the tests open."""

import contextlib
import gzip
import json
import os
import queue
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

from tests.commands import PROGRAM, can_unshare, run
from tests.packets import pcap, pcapng, timed

PATIENCE = 60


def can_capture():
    try:
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW).close()
    except (AttributeError, PermissionError):
        return False
    return shutil.which("tcpdump") is not None


needs_capture = pytest.mark.skipif(not can_capture(), reason="needs tcpdump, and the right to capture")


class Watcher:
    """A running ilinkcap, whose records are taken as they come."""

    def __init__(self, *arguments, stdin=subprocess.PIPE, under=()):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen(
            [*under, *PROGRAM, *arguments, "--format", "jsonl"], stdin=stdin, bufsize=0, **pipes
        )
        self._records = queue.Queue()
        self._reader = threading.Thread(target=lambda: [self._records.put(line) for line in self.process.stdout])
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.process.kill()
        self._reader.join()
        self.process.__exit__(*details)

    def take(self, count):
        return [json.loads(self._records.get(timeout=PATIENCE)) for _ in range(count)]

    def interrupt(self):
        """Presses Ctrl-C, and gives what was on standard error. No record may be left over."""
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(PATIENCE) == 0
        self._reader.join()
        assert self._records.empty()
        return self.process.stderr.read().decode()


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_pipe_gives_each_message_as_soon_as_it_is_whole(segments, container):
    packets = timed(segments)
    with Watcher("show", "-", "--follow") as watcher:
        written = 0
        for frame in range(4, 10):
            data = container(packets[:frame])
            watcher.process.stdin.write(data[written:])
            written = len(data)
            assert watcher.take(1)[0]["frame"] == frame
        assert "6 messages in 9 packets" in watcher.interrupt()


def test_a_hole_is_given_up_while_the_line_is_quiet(session):
    session.order(), session.order()
    del session.tap.segments[-2]
    with Watcher("show", "-") as watcher:
        watcher.process.stdin.write(pcap(timed(session.tap)))
        assert watcher.take(7)[-1]["fields"]["SeqNum"] == 3
        assert "tcp.gap" in watcher.interrupt()


@pytest.mark.parametrize("rotation", ["numbered", "renamed", "rewritten"])
def test_follow_through_growth_and_rotation(segments, clean, rotation):
    packets = timed(segments)
    first = pcap(packets[:9])
    Path("day.pcap").write_bytes(first[:-30])
    with Watcher("show", "day.pcap", "--follow") as watcher:
        seen = watcher.take(5)
        with open("day.pcap", "ab") as file:
            file.write(first[-30:])
        seen += watcher.take(1)
        if rotation == "renamed":
            os.rename("day.pcap", "old")
        Path("day.pcap1" if rotation == "numbered" else "day.pcap").write_bytes(pcap(packets[9:]))
        assert [each["fields"] for each in seen + watcher.take(36)] == [each["fields"] for each in clean]
        assert watcher.interrupt() == "42 messages in 54 packets, 4 rejects.\n"


def test_follow_reads_each_capture_once_whether_or_not_it_has_been_compressed(segments, clean):
    packets = timed(segments)
    first, second, third = pcap(packets[:9]), pcap(packets[9:30]), pcap(packets[30:])
    os.mkdir("ring")
    Path("ring/0.pcap").write_bytes(pcap([]))
    Path("ring/1.pcap.gz").write_bytes(gzip.compress(first))
    Path("ring/2.pcap").write_bytes(pcap(packets[9:13]))
    Path("ring/README").write_text("These files are rotated every two seconds.")
    with Watcher("show", "ring", "--follow") as watcher:
        seen = watcher.take(7)
        # The copy of an earlier file appears while this one is still growing.
        Path("ring/1.pcap.2.gz").write_bytes(gzip.compress(first))
        time.sleep(0.3)
        with open("ring/2.pcap", "ab") as file:
            file.write(second[file.tell() :])
        Path("ring/2.pcap.gz").write_bytes(gzip.compress(second)[:40])
        Path("ring/3.pcap").write_bytes(third)
        assert [each["fields"] for each in seen + watcher.take(35)] == [each["fields"] for each in clean]
        warning, summary = watcher.interrupt().splitlines()
        assert "README: not a pcap" in warning and summary == "42 messages in 54 packets, 4 rejects."


@pytest.mark.parametrize("age", [3, 10**7], ids=["after a slow start", "of old packets"])
def test_leaving_a_pipe_that_has_been_read_dry_is_no_interruption(session, age):
    shift = time.time_ns() - session.tap.now - age * 10**9
    with Watcher("show", "-") as watcher:
        watcher.process.stdin.write(
            pcap(timed([replace(each, time=each.time + shift) for each in session.tap.segments]))
        )
        watcher.take(6)
        assert watcher.interrupt() == "6 messages in 9 packets, 0 rejects.\n"


def test_diagnose_tells_a_finding_at_once(session):
    session.business_reject(session.order(), 8, "")
    with Watcher("diagnose", "-") as watcher:
        watcher.process.stdin.write(pcap(timed(session.tap)))
        assert watcher.take(1)[0]["code"] == "reject.throttled"
        assert "1 reject" in watcher.interrupt()


@contextlib.contextmanager
def listening(how, port):
    bpf = f"tcp port {port}"
    if how == "interface":
        with Watcher("show", "-i", "lo", "-f", bpf) as watcher:
            assert b"Listening" in watcher.process.stderr.readline()
            yield watcher
        return
    arguments = ["tcpdump", "-i", "lo", "--immediate-mode", "-s", "2000", "-U", "-w", "-", bpf]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as tcpdump:
        try:
            assert b"listening" in tcpdump.stderr.readline()
            with Watcher("show", "-", stdin=tcpdump.stdout) as watcher:
                yield watcher
        finally:
            tcpdump.kill()


@needs_capture
@pytest.mark.parametrize("how", ["interface", "tcpdump"])
def test_a_real_conversation_shows_each_message_once(segments, clean, how):
    script = [each for each in segments if each.payload and 40_199 in (each.src[1], each.dst[1])]
    with socket.create_server(("127.0.0.1", 0)) as server, listening(how, server.getsockname()[1]) as watcher:
        with socket.create_connection(server.getsockname()) as client, server.accept()[0] as cme:
            for each in script:
                sender, receiver = (cme, client) if each.src[1] == 26_000 else (client, cme)
                sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                sender.sendall(each.payload[:9])
                sender.sendall(each.payload[9:])
                receiver.recv(len(each.payload), socket.MSG_WAITALL)
            seen = watcher.take(len(script))
        assert [each["fields"] for each in seen] == [each["fields"] for each in clean if each["session"] == "ABC"]
        assert f"{len(script)} messages" in watcher.interrupt()


@needs_capture
def test_follow_loses_nothing_while_tcpdump_rotates_and_compresses(session):
    os.mkdir("ring")
    orders = [session.prepare("NewOrderSingle")[1] for _ in range(3000)]
    with socket.create_server(("127.0.0.1", 0)) as server:
        arguments = ["tcpdump", "-i", "lo", "-Z", "root", "-s", "2000", "-B", "32768", "--immediate-mode", "-U"]
        arguments += ["-G", "1", "-z", "gzip", "-w", "ring/%s.pcap", f"tcp port {server.getsockname()[1]}"]
        with subprocess.Popen(arguments, stderr=subprocess.PIPE) as tcpdump, contextlib.ExitStack() as cleanup:
            cleanup.callback(tcpdump.kill)
            assert b"listening" in tcpdump.stderr.readline()
            watcher = cleanup.enter_context(Watcher("show", "ring", "--follow"))
            with socket.create_connection(server.getsockname()) as client, server.accept()[0] as cme:
                for order in orders:
                    client.sendall(order)
                    cme.recv(len(order), socket.MSG_WAITALL)
                    time.sleep(0.0015)
                seen = watcher.take(len(orders))
            assert [each["fields"]["SeqNum"] for each in seen] == list(range(2, 3002))
            assert watcher.interrupt().startswith("3,000 messages") and len(list(Path("ring").glob("*.gz"))) >= 3


_SEND_TO_ITSELF = """
import socket, sys
server = socket.create_server(("127.0.0.1", 0))
socket.create_connection(server.getsockname()).sendall(bytes.fromhex(sys.argv[1]))
server.accept()[0].recv(1000)
"""


@needs_capture
@pytest.mark.skipif(not (can_unshare("--net") and shutil.which("ip")), reason="needs a network namespace of its own")
def test_listening_goes_on_after_the_link_has_been_down(session):
    own_network = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    with Watcher("show", "-i", "lo", under=own_network) as watcher:
        assert b"Listening" in watcher.process.stderr.readline()
        inside = ["nsenter", "--net", "--target", str(watcher.process.pid)]
        subprocess.run([*inside, "ip", "link", "set", "lo", "down"], check=True)
        assert b"capture.link_down: lo went down" in watcher.process.stderr.readline()
        subprocess.run([*inside, "ip", "link", "set", "lo", "up"], check=True)
        subprocess.run(
            [*inside, sys.executable, "-c", _SEND_TO_ITSELF, session.tap.segments[3].payload.hex()], check=True
        )
        assert watcher.take(1)[0]["type"] == "Negotiate" and "1 message" in watcher.interrupt()


@needs_capture
def test_kernel_drops_are_reported():
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        with Watcher("diagnose", "-i", "lo", "-f", f"udp port {sink.getsockname()[1]}") as watcher:
            watcher.process.stderr.readline()
            watcher.process.send_signal(signal.SIGSTOP)
            for _ in range(3000):
                sink.sendto(bytes(60_000), sink.getsockname())
            watcher.process.send_signal(signal.SIGCONT)
            assert watcher.take(1)[0]["code"] == "capture.dropped"


def test_missing_privileges_say_what_to_do(monkeypatch):
    import scapy.arch  # noqa: F401  (it sets the socket class, which must come before the patch)
    from scapy.config import conf

    def refuse(**options):
        raise PermissionError

    monkeypatch.setattr(conf, "L2listen", refuse)
    result = run("show", "-i", "lo")
    assert result.status == 1 and "CAP_NET_RAW" in result.err


def test_missing_libpcap_says_what_to_do(monkeypatch):
    def lack(*arguments, **options):
        raise ImportError

    monkeypatch.setattr("scapy.arch.common.compile_filter", lack)
    result = run("show", "-i", "lo", "-f", "tcp")
    assert result.status == 1 and "needs libpcap" in result.err


def test_an_unknown_interface():
    result = run("show", "-i", "nonesuch0")
    assert result.status == 1 and "no such interface" in result.err
