"""Say what the agent and the service need from the operating system, which Windows lacks."""

from importlib.util import find_spec

from wearsplit_shared.errors import WearsplitError

POSIX_MODULES = ("fcntl", "pwd")
NEEDS_LINUX = (
    "this needs Linux, which on Windows you can get with WSL 2; "
    "inspect, report, predict, train and evaluate work here"
)


def require_posix() -> None:
    if not all(map(find_spec, POSIX_MODULES)):
        raise WearsplitError(NEEDS_LINUX)
