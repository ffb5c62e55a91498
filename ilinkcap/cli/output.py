"""The file that a command writes from its reading."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from ilinkcap.cli.job import Job
from ilinkcap.errors import IlinkcapError
from ilinkcap.export.atomic import whole_file
from ilinkcap.export.destination import Destination


@contextmanager
def output_file(job: Job, destination: Destination) -> Iterator[IO[bytes]]:
    """A run that cannot read one of its inputs fails, so it must not replace the output of a run that could."""

    def keep_earlier_output() -> None:
        if job.opened.unusable and not destination.is_stream and os.path.exists(destination.path):
            raise IlinkcapError(f"{str(job.opened.unusable[0]).rstrip('.')}. {destination.name} was not replaced.")

    keep_earlier_output()
    with whole_file(destination) as file:
        yield file
        keep_earlier_output()  # A pipe is opened only during the reading.
