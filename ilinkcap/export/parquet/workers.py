"""Runs export jobs in processes of their own. One that is killed fails only the job that it had."""

import os
import signal
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing import get_context, parent_process, resource_tracker
from multiprocessing.connection import Connection, wait

from ilinkcap import stopping
from ilinkcap.export.parquet.directory import remove_unfinished
from ilinkcap.export.parquet.jobs import ExportJob, Outcome, try_export, worker_failed

_PARENT_CHECK_SECONDS = 0.5
_CLEANUP_SECONDS = 5


def _set_ctrl_c_blocked(blocked: bool) -> None:
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, [signal.SIGINT])


def _serve(connection: Connection) -> None:
    def end_with_parent() -> None:
        if (parent := parent_process()) and not parent.is_alive():
            os.kill(os.getpid(), signal.SIGTERM)

    with stopping.handling_signals(), suppress(EOFError, ConnectionError):
        stopping.call_every(_PARENT_CHECK_SECONDS, end_with_parent)
        try:
            _set_ctrl_c_blocked(False)
            while True:
                connection.send(try_export(connection.recv()))
        finally:
            stopping.cancel_calls()


class _Worker:
    def __init__(self) -> None:
        context = get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        # Ctrl-C reaches the workers too. Until one has its handlers, it must not answer with a traceback.
        if os.name == "posix":
            resource_tracker.ensure_running()  # starting it later would lift the block
        _set_ctrl_c_blocked(True)
        try:
            self.process.start()
        finally:
            _set_ctrl_c_blocked(False)
        far_end.close()
        self.job: ExportJob | None = None

    def give(self, job: ExportJob) -> None:
        self.job = job
        with suppress(ConnectionError):  # `outcome` reports its death
            self.connection.send(job)

    def outcome(self) -> Outcome:
        job, self.job = self.job, None
        assert job is not None
        try:
            outcome: Outcome = self.connection.recv()
        except (EOFError, ConnectionError):
            self.process.join()
            status = self.process.exitcode or 0
            return worker_failed(job, f"it was killed by signal {-status}" if status < 0 else f"exit status {status}")
        return outcome

    def end(self) -> None:
        self.process.join(_CLEANUP_SECONDS)
        self.process.kill()
        self.process.join()
        if self.job:
            remove_unfinished(self.job.destination, self.job.token)


def run_in_processes(jobs: list[ExportJob], count: int) -> Iterator[Outcome]:
    """Outcomes as they finish."""
    waiting = jobs[::-1]
    workers: list[_Worker] = []
    try:
        while waiting or any(worker.job for worker in workers):
            workers = [worker for worker in workers if worker.job or worker.process.is_alive()]
            for worker in workers:
                if waiting and not worker.job:
                    worker.give(waiting.pop())
            while waiting and len(workers) < count:
                with stopping.uninterrupted():
                    workers.append(_Worker())
                workers[-1].give(waiting.pop())
            ready = wait([worker.connection for worker in workers if worker.job])
            yield from [worker.outcome() for worker in workers if worker.connection in ready]
    finally:
        with stopping.uninterrupted():
            for worker in workers:
                worker.connection.close()
                if worker.job:
                    worker.process.terminate()
            for worker in workers:
                worker.end()
