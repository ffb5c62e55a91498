"""The `browse` command."""

import os
import sys

from ilinkcap.cli.job import Job
from ilinkcap.cli.options import DisplayPricesOption, HmacKeyOption, Inputs, Listening, SecretsOption, Selecting
from ilinkcap.errors import UsageError
from ilinkcap.model.extras import PACKET_NUMBERS, PARTIES


def browse(
    inputs: Inputs,
    selecting: Selecting,
    listening: Listening,
    display_prices: DisplayPricesOption = False,
    show_secrets: SecretsOption = False,
    hmac_key: HmacKeyOption = None,
) -> None:
    """Wireshark's three panes in the terminal: messages, fields and bytes."""
    job = Job(inputs, selecting, listening, show_secrets=show_secrets, display_prices=display_prices, hmac_key=hmac_key)
    job.extras |= {PARTIES, PACKET_NUMBERS}  # any filter may be typed later
    job.open(tcp_rows=True)
    if not sys.stdout.isatty():
        raise UsageError("browse needs a terminal. For a pipe or a file, use `ilinkcap show`.")
    from ilinkcap.tui.app import Browser
    from ilinkcap.tui.model import Model

    if not sys.stdin.isatty():  # the capture has its own copy of the pipe, and the keys come from the terminal
        os.dup2(os.open(os.ttyname(sys.stdout.fileno()), os.O_RDONLY), 0)
    with Model(job.opened, job.origin, job.criteria, job.rows, job.input_files()) as model:
        Browser(model).run()
    if model.failure:
        raise model.failure
    job.close()
