"""The one exception that users are meant to see."""


class WearsplitError(Exception):
    """A problem that the user can fix. The message is one line: the cause, then the cure."""


def one_line(error: BaseException) -> str:
    """Describe an error for a terminal or a log, whatever its text holds."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).split())[:600] or type(error).__name__
