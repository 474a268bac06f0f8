"""Samples to codes: the one path that training, `predict`, the agent and raw mode all take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wearsplit_shared.outputs.falls import Fall
from wearsplit_shared.outputs.stream import Outputs
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import Bools, Floats, Ints, Samples
from wearsplit_shared.signal.windows import Window, Windower
from wearsplit_shared.varint import Reader, signed, unsigned

_OVERDUE_MS = 120_000


@dataclass
class Codes:
    """Quantised windows in time order. Within a still run, every window repeats the first's
    code, though its vitals may change."""

    starts_ms: Ints
    still: Bools
    codes: Bytes  # (windows, bytes)

    def __len__(self) -> int:
        return len(self.starts_ms)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Codes":
        return Codes(self.starts_ms[rows], self.still[rows], self.codes[rows])

    @staticmethod
    def join(parts: Sequence["Codes"]) -> "Codes":
        if len(parts) == 1:
            return parts[0]
        return Codes(
            np.concatenate([part.starts_ms for part in parts]),
            np.concatenate([part.still for part in parts]),
            np.concatenate([part.codes for part in parts]),
        )


class Pipeline:
    """Feed it samples in chunks of any size; it returns the windows that they complete."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._windower = Windower(plan.framing)
        self._acc_rows = [i for i, name in enumerate(plan.framing.channels) if "acc_" in name]
        self._next_ms = 0
        self._quiet_ms = 0
        self._held = b""  # the code of the current still run
        self._outputs = Outputs(plan.outputs, plan.framing) if plan.outputs else None
        self._falls: list[Fall] = []

    def push(self, chunks: Sequence[Samples], *, final: bool = False) -> Codes:
        """`final` says that the stream ends here."""
        if self._outputs:
            self._falls += self._outputs.push(chunks, final=final)
        codes = self.encode(self._windower.push(chunks, final=final))
        if self._outputs:
            # While the accelerometer is silent, the other readings must not pile up.
            newest_ms = max((int(c.times_us[-1]) // 1000 for c in chunks if len(c)), default=0)
            self._outputs.forget_before(max(self._windower.start_ms or 0, newest_ms - _OVERDUE_MS))
        return codes

    def take_falls(self) -> list[Fall]:
        """What has been found since the last time."""
        falls, self._falls = self._falls, []
        return falls

    def skip(self, chunks: Sequence[Samples]) -> None:
        """Keep track of where the windows fall, without computing them."""
        for _ in self._windower.advance(chunks):
            pass

    def encode(self, windows: Iterable[Window]) -> Codes:
        plan, starts, still, codes = self.plan, [], [], []
        for window in windows:
            quiet, follows = self._motionless(window.values), window.start_ms == self._next_ms
            if not (quiet and follows):
                self._quiet_ms, self._held = 0, b""
            if quiet:
                self._quiet_ms += (
                    plan.framing.stride_ms if self._quiet_ms else plan.framing.window_ms
                )
            self._next_ms = window.start_ms + plan.framing.stride_ms
            code = (
                self._held or plan.quantiser.encode(plan.extractor(window.values)[None]).tobytes()
            )
            if quiet and self._quiet_ms >= plan.still_after_ms:
                self._held = code
            if self._outputs:
                code += self._outputs.of_window(
                    window.start_ms, window.values, follows=follows, is_still=bool(self._held)
                )
            starts.append(window.start_ms)
            still.append(bool(self._held))
            codes.append(code)
        table = np.frombuffer(b"".join(codes), np.uint8).reshape(-1, plan.width)
        return Codes(np.array(starts, np.int64), np.array(still, np.bool_), table)

    def _motionless(self, values: Floats) -> bool:
        if not (self.plan.still_g and self._acc_rows):
            return False
        return bool(values[self._acc_rows].std(axis=1).max() < self.plan.still_g)

    def hand_over(self, successor: "Pipeline") -> list[Samples]:
        """Make another pipeline's first window start where this one's next would have. Returns the
        samples from there on, which it has yet to be given."""
        successor._windower.start_ms = self._windower.start_ms
        return self._windower.unfinished()

    def save(self) -> bytes:
        """The state, so that a replay can resume, or any worker go on with a raw stream."""
        start_ms = self._windower.start_ms
        head = unsigned(start_ms is not None) + signed(start_ms or 0) + signed(self._next_ms)
        held = unsigned(self._quiet_ms) + unsigned(len(self._held)) + self._held
        if self._outputs:
            outputs = self._outputs.save()
            held += unsigned(len(outputs)) + outputs
        return head + held + packing.pack(self._windower.buffers)

    def restore(self, state: bytes) -> None:
        reader = Reader(state)
        started, start_ms, self._next_ms = reader.unsigned(), reader.signed(), reader.signed()
        self._quiet_ms, self._held = reader.unsigned(), reader.take(reader.unsigned())
        if self._outputs:
            self._outputs.restore(reader.take(reader.unsigned()))
        self._windower = Windower(self.plan.framing, start_ms if started else None)
        self._windower.advance(packing.unpack(reader.rest()))
