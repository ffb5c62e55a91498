"""How much the slow tests try. Interpreted code is over ten times slower, so it gets small versions of them."""

import os

from ilinkcap.analysis import analyzer

IS_COMPILED = not analyzer.__file__.endswith(".py")
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "80" if IS_COMPILED else "12"))
"""A property test tries this many examples, or a multiple of it."""
STRIDE = max(80 // ROUNDS, 1)
"""A test of every offset or every conversation takes each nth."""
