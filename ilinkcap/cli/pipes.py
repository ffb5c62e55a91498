"""Lets a command read its captures twice, although some are pipes."""

import os
import shutil
from contextlib import ExitStack
from dataclasses import replace

from ilinkcap.capture.io.inputs import open_descriptor
from ilinkcap.cli.job import Job
from ilinkcap.errors import file_error
from ilinkcap.temporary import SharedFile, temporary_file


def copy_pipes(job: Job, cleanup: ExitStack) -> None:
    copies = {}
    for path in job.origin.paths:
        if (path == "-" and not os.isatty(0)) or (
            os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
        ):
            copy = cleanup.enter_context(temporary_file())
            try:
                with open(open_descriptor(path), "rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
            except OSError as error:
                raise file_error(path, error) from None
            copy.flush()
            copies[path] = SharedFile(copy)
    job.origin = replace(job.origin, copies=copies)
