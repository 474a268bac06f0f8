"""Validates files that people edit, and says in one line what is wrong with them."""

from pydantic import BaseModel, ConfigDict, ValidationError

from wearsplit_shared.errors import one_line

_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


class TomlTable(BaseModel):
    """Models a table of a TOML file. An unknown key is refused, as it is probably a typo."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def explain(error: ValueError) -> str:
    """Return one line that says what is wrong, naming the key if the error has one."""
    if not isinstance(error, ValidationError):
        return one_line(error)
    # A misspelt key is reported both as unknown and as missing. The unknown key helps more.
    first = min(error.errors(), key=lambda each: each["type"] not in _UNKNOWN_KEY)
    key = ".".join(map(str, first["loc"]))
    if first["type"] in _UNKNOWN_KEY:
        return f"there is no key {key}"
    if first["type"] == "missing":
        return f"it lacks {key}"
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{key}: {cause}" if key else cause
