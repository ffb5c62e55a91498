"""Ctrl-C, SIGTERM and SIGHUP all end the program by an exception, so that everything is cleaned up on the way out."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_CLEANUP_SECONDS = 3
"""Further signals are ignored for this long, since they would cut the cleaning short."""
_SIGHUP = getattr(signal, "SIGHUP", None)


class Stopped(SystemExit):
    """Its status is the shell's for that signal: 130 for Ctrl-C."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(128 + signal_number)


class _State:
    received = 0
    """The first signal, or 0."""
    raised_at: float | None = None
    postponing = 0
    postponed = False
    ask_to_stop: Callable[[], None] | None = None


_state = _State()


def _on_signal(number: int, frame: object) -> None:
    first = not _state.received
    _state.received = _state.received or number
    if _state.postponing:
        _state.postponed = True
    elif first and _state.ask_to_stop:
        _state.ask_to_stop()
    else:
        stop_now()


def stop_now() -> None:
    """Ends the program for the signal that has come."""
    if _state.raised_at is None or time.monotonic() - _state.raised_at > _CLEANUP_SECONDS:
        _state.raised_at = time.monotonic()
        raise Stopped(_state.received)


def received_signal() -> int:
    return _state.received


@contextmanager
def handling_signals() -> Iterator[None]:
    global _state
    numbers = [signal.SIGINT, signal.SIGTERM]
    if _SIGHUP and signal.getsignal(_SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        numbers.append(_SIGHUP)
    previous = {number: signal.signal(number, _on_signal) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            # Once the program is on its way out, a second signal must not add a traceback.
            signal.signal(number, signal.SIG_IGN if _state.received else handler)
        _state = _State()


@contextmanager
def asking_first(ask_to_stop: Callable[[], None]) -> Iterator[None]:
    """The first signal only calls `ask_to_stop`, so that a partial result can be given."""
    _state.ask_to_stop = ask_to_stop
    try:
        yield
    finally:
        _state.ask_to_stop = None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits for the end of the block."""
    if threading.current_thread() is not threading.main_thread():  # handlers run only in the main one
        yield
        return
    _state.postponing += 1
    try:
        yield
    finally:
        _state.postponing -= 1
        if _state.postponed and not _state.postponing:
            _state.postponed = False
            stop_now()


def call_every(seconds: float, callback: Callable[[], None]) -> None:
    """Calls back in the main thread, even in the middle of a regular expression, which no other thread can stop."""
    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, lambda *_: callback())
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)


def cancel_calls() -> None:
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, 0)
