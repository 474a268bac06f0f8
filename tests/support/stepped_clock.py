"""`wearsplit-edge` with a wall clock that is off by the seconds in the file named by
CLOCK_ERROR."""

import os
import sys
import time
from pathlib import Path

from wearsplit_edge import clock
from wearsplit_edge.cli import main

if __name__ == "__main__":
    true_ns, error = time.time_ns, Path(os.environ["CLOCK_ERROR"])
    time.time_ns = lambda: true_ns() + int(error.read_text() or 0) * 10**9
    time.time = lambda: time.time_ns() / 1e9
    clock._SYNCED_MARK = error.with_name("never synchronised")
    sys.exit(main())
