"""Define what the cloud has to say to the wearer's wrist. docs/mqtt.md is its specification."""

from enum import IntEnum
from typing import NamedTuple

from wearsplit_shared.protocol import messages

REPEAT_S = 300  # the cloud repeats a state that holds at least this often


class Progress(IntEnum):
    """This is how far a call for help has come. The cloud reports it from `ARRIVED` on."""

    WITH_AGENT = 1
    ARRIVED = 2
    NOBODY_TO_TELL = 3
    TAKEN = 4
    CLOSED = 5


class CallState(NamedTuple):
    number: int
    progress: Progress
    taken_by: str = ""


class Reminder(NamedTuple):
    number: int  # a wrist shows each number once
    text: str


class WristState(NamedTuple):
    """This is the whole of what a wrist should show, so that the latest one is all that counts."""

    call: CallState | None = None
    question: int = 0  # the number of an "Are you OK?" that awaits its answer
    reminder: Reminder | None = None

    def encode(self) -> bytes:
        fields = {name: value for name, value in self._asdict().items() if value}
        return messages.down(messages.Down.WRIST, messages.encode_json(**fields))

    @classmethod
    def decode(cls, body: bytes) -> "WristState":
        fields = messages.decode_json(body)
        call, reminder = fields.get("call"), fields.get("reminder")
        return cls(
            CallState(int(call[0]), Progress(call[1]), str(call[2])) if call else None,
            int(fields.get("question", 0)),
            Reminder(int(reminder[0]), str(reminder[1])) if reminder else None,
        )
