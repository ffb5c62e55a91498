"""Times the reading of a capture up to each stage, with no start-up and no output."""

import json
import statistics
import sys
import time

from ilinkcap.opening import open_reading
from ilinkcap.origin import Origin, load_schema
from ilinkcap.reference.instruments import Instruments


def seconds(batches_of, period=None):
    reading = open_reading(Origin([sys.argv[1]]), load_schema(None), Instruments()).reading
    reading.source.slice = period
    start = time.perf_counter()
    for _ in batches_of(reading):
        pass
    return time.perf_counter() - start


if __name__ == "__main__":
    stages = {
        "the file's records": lambda: seconds(
            lambda reading: reading.source.batches(), lambda first: (1 << 62, 1 << 62)
        ),
        "headers, TCP and messages": lambda: seconds(lambda reading: reading.source.batches()),
        "trackers and rules": lambda: seconds(lambda reading: reading.batches()),
    }
    print(json.dumps({name: statistics.median(stage() for _ in range(3)) for name, stage in stages.items()}))
