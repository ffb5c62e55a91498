"""Runs export jobs on an existing Dask cluster."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from ilinkcap.errors import IlinkcapError
from ilinkcap.export.parquet.jobs import ExportJob, Outcome, try_export, worker_failed

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2


def run_on_cluster(
    jobs: list[ExportJob], scheduler: str, patience: int, say: Callable[[str], None]
) -> Iterator[Outcome]:
    """Outcomes as they finish. It gives up once the cluster has had no workers for `patience` seconds."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise IlinkcapError(
            "--scheduler needs Dask. Install it with `pip install distributed`, or with ilinkcap's extra [dask]."
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise IlinkcapError(f"{scheduler}: cannot reach the Dask scheduler: {error}") from None
    with client:
        # Submitted before any worker is looked for, since an adaptive cluster starts workers only when it has work.
        futures = {client.submit(try_export, job, pure=False): job for job in jobs}
        finished, deadline = as_completed(futures), None
        while not finished.is_empty():
            if finished.has_ready():
                future = next(finished)
                yield _outcome(future, futures[future])
                continue
            if _has_workers(client, scheduler):
                deadline = None
            elif deadline is None:
                say(f"The Dask scheduler at {scheduler} has no workers; waiting up to {patience} s for one.")
                deadline = time.monotonic() + patience
            elif time.monotonic() >= deadline:
                raise IlinkcapError(f"{scheduler}: the Dask scheduler has no workers; start some, or raise --wait")
            time.sleep(_POLL_SECONDS)


def _has_workers(client: Any, scheduler: str) -> bool:
    try:
        return bool(client.nthreads())
    except Exception as error:  # Dask raises many kinds once the connection is gone
        raise IlinkcapError(f"{scheduler}: lost the Dask scheduler: {error}") from None


def _outcome(future: Any, job: ExportJob) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # the worker died, or lacks ilinkcap
        return worker_failed(job, str(error))
    return outcome
