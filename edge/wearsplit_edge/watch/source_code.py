"""Join the files of the watch's program into the one that is installed."""

from pathlib import Path

FOLDER = Path(__file__).with_name("program")
# Espruino does not hoist, so each file comes after those that it uses as it starts.
FILES = (
    "records", "pages", "ring", "timeline", "queue", "recorder", "screen", "dialogue", "link",
    "button", "main",
)  # fmt: skip


def joined() -> str:
    """Return the program without its comments and indentation, which Espruino would read through
    each time that it runs a function. No string in the program holds two slashes."""
    lines = (line for name in FILES for line in (FOLDER / f"{name}.js").read_text().splitlines())
    code = filter(None, (line.partition("//")[0].strip() for line in lines))
    return "\n".join(["(function () {", *code, "})();"])
