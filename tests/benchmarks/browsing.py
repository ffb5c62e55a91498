"""Times the browser on a capture, without a terminal. Prints its figures as JSON."""

import asyncio
import json
import sys
import time

from ilinkcap.cli.job import Job
from ilinkcap.cli.options import Inputs, Selecting
from ilinkcap.tui.app import Browser
from ilinkcap.tui.model import Model


async def seconds_until(condition):
    start = time.perf_counter()
    while not condition():
        await asyncio.sleep(0.005)
    return time.perf_counter() - start


async def measure(path):
    job = Job(Inputs([path]), Selecting())
    job.open()
    figures = {}
    with Model(job.opened, job.origin, job.criteria, job.rows, []) as model:
        async with Browser(model).run_test(size=(160, 50)) as pilot:
            figures["load everything"] = await seconds_until(lambda: not model.is_loading())
            await seconds_until(lambda: not model.is_filtering())
            start = time.perf_counter()
            for _ in range(50):
                pilot.app.messages.action_page(1)
                await pilot.pause(0)
            figures["scroll one page"] = (time.perf_counter() - start) / 50
            for text in ["BusinessRejectReason == 8", "Side == Buy && Price > 532500", 'ClOrdID contains "777"']:
                start = time.perf_counter()
                pilot.app.apply_filter(text)
                await seconds_until(lambda: not model.is_filtering())
                figures[f"filter `{text}`"] = time.perf_counter() - start
    return figures


if __name__ == "__main__":
    print(json.dumps(asyncio.run(measure(sys.argv[1]))))
