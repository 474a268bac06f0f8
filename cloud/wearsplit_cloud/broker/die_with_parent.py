"""Run a program that dies with its parent, even when the parent is killed outright.

Usage: python die_with_parent.py PARENT_PID PROGRAM [ARGUMENT...].
On systems other than Linux, the program runs without this guarantee.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def killed_with_parent(*command: str) -> list[str]:
    """Return a command line that runs `command`, and kills it when this process ends.

    Start it from the main thread, because the signal is sent when the starting thread ends."""
    return [sys.executable, "-I", __file__, str(os.getpid()), *command]


if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(sys.argv[1]):
        os.execv(sys.argv[2], sys.argv[2:])
