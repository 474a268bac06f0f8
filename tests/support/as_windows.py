"""Runs a command or a script with what Linux can take away to be like Windows.

    python as_windows.py MODULE_OR_SCRIPT ARGUMENT...

Our own code finds no POSIX modules or calls and no Linux paths. With -X warn_default_encoding, it
may not open text without naming the encoding. Libraries are left alone, as they have their own code
for Windows. Its file locking and its rules for paths are not imitated."""

import builtins
import importlib.util
import os
import runpy
import signal
import socket
import sys
import time
import warnings

MODULES = ("fcntl", "pwd", "grp", "resource", "termios", "pty")
NAMES = {
    os: "fork geteuid getuid killpg setsid chown fchmod pread sched_getaffinity sysconf uname",
    signal: "SIGHUP SIGKILL SIGALRM SIGPIPE SIGUSR1 alarm",
    socket: "AF_UNIX",
    time: "CLOCK_BOOTTIME CLOCK_MONOTONIC clock_gettime clock_gettime_ns tzset",
}


def is_ours(frame):
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("importlib", "_frozen", "pathlib")
    ):
        frame = frame.f_back
    return bool(frame) and frame.f_globals.get("__name__", "").startswith("wearsplit")


def hide(module, names):
    class Hiding(type(module)):
        def __getattribute__(self, name):
            if name in names and is_ours(sys._getframe(1)):
                raise AttributeError(f"Windows has no {name}")
            return super().__getattribute__(name)

    module.__class__ = Hiding


def without_posix_modules(real):
    def checked(name, *arguments, **options):
        if name in MODULES and is_ours(sys._getframe(1)):
            if real.__name__ == "find_spec":
                return None
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return real(name, *arguments, **options)

    return checked


def refuse_linux_paths(event, arguments):
    is_linux_path = event == "open" and str(arguments[0]).startswith(("/proc", "/sys", "/etc"))
    if is_linux_path and is_ours(sys._getframe(1)):
        raise FileNotFoundError(arguments[0])


if __name__ == "__main__":
    builtins.__import__ = without_posix_modules(builtins.__import__)
    importlib.util.find_spec = without_posix_modules(importlib.util.find_spec)
    for module, names in NAMES.items():
        hide(module, names.split())
    sys.addaudithook(refuse_linux_paths)
    warnings.filterwarnings("ignore", category=EncodingWarning)
    warnings.filterwarnings("error", category=EncodingWarning, module="wearsplit")
    sys.argv, sys.path[0] = sys.argv[1:], ""
    run = runpy.run_path if sys.argv[0].endswith(".py") else runpy.run_module
    run(sys.argv[0], run_name="__main__")
