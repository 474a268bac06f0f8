"""Turn samples into codes. Training, `predict`, the agent and raw mode all take this one path."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from wearsplit_shared.measures import enmo
from wearsplit_shared.measures.enmo import EnmoMeter
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import ACC, Bools, Floats, Ints, Samples, gather
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter
from wearsplit_shared.signal.windows import Window, Windower
from wearsplit_shared.varint import Reader, signed, unsigned

_OVERDUE_MS = 120_000
_WINDOWS_AT_ONCE = 32
_HELD_BACK = ("held_x", "held_y", "held_z")  # in a saved state, what the stuck-axis filter holds
_ROUNDING = 2e-5  # far more than a feature can differ by when it is computed with others


@dataclass
class Codes:
    """Codes are quantised windows in time order. Within a still run every window repeats the first
    one's code, though its ENMO and epoch summary may change."""

    starts_ms: Ints
    still: Bools
    codes: Bytes  # (windows, bytes)

    def __len__(self) -> int:
        return len(self.starts_ms)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Codes":
        return Codes(self.starts_ms[rows], self.still[rows], self.codes[rows])

    @staticmethod
    def none(width: int) -> "Codes":
        return Codes(np.empty(0, np.int64), np.empty(0, np.bool_), np.empty((0, width), np.uint8))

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
    """A pipeline takes samples in chunks of any size, and encodes the windows they complete."""

    def __init__(self, plan: Plan, *, finds_falls: bool = True, finds_enmo: bool = True) -> None:
        """Without `finds_enmo`, each window's ENMO is given as 0, which saves time."""
        self.plan, self._finds_falls = plan, finds_falls
        self._windower = Windower(plan.framing)
        self._acc_rows = [i for i, name in enumerate(plan.framing.channels) if "acc_" in name]
        self._next_ms = 0
        self._quiet_ms = 0
        self._held = b""  # the code of the current still run
        self._measures = EdgeMeasures(plan.outputs, plan.framing) if plan.outputs else None
        self._enmo = EnmoMeter(plan.framing) if plan.has_enmo and finds_enmo else None
        self._falls: list[Fall] = []
        self.stuck_axes = StuckAxisFilter()

    def push(self, chunks: Sequence[Samples], *, final: bool = False) -> Codes:
        """Take in samples, and return the codes of the windows that they complete. Pass `final`
        when the stream ends."""
        if self._acc_rows:
            chunks = self.stuck_axes.push(chunks, final=final)
        if self._measures:
            self._measures.body.push(chunks)
            self._falls += (
                self._measures.falls.push(chunks, final=final) if self._finds_falls else []
            )
        codes = self.encode(self._windower.push(chunks, final=final))
        if self._measures:
            # While the accelerometer is silent, the other readings must not pile up.
            newest_ms = max((int(c.times_us[-1]) // 1000 for c in chunks if len(c)), default=0)
            earliest_ms = max(self._windower.start_ms or 0, newest_ms - _OVERDUE_MS)
            self._measures.body.forget_before(earliest_ms)
        return codes

    def take_falls(self) -> list[Fall]:
        """Return the falls and outcomes that have been found since the last call."""
        falls, self._falls = self._falls, []
        return falls

    def skip(self, chunks: Sequence[Samples]) -> None:
        """Keep track of where the windows fall, without computing them."""
        for _ in self._windower.advance(chunks):
            pass

    def encode(self, windows: Iterable[Window]) -> Codes:
        parts, rest = [], iter(windows)
        while some := list(islice(rest, _WINDOWS_AT_ONCE)):
            parts.append(self._encode(some))
        return Codes.join(parts) if parts else Codes.none(self.plan.width)

    def _encode(self, windows: list[Window]) -> Codes:
        starts_ms = np.array([window.start_ms for window in windows], np.int64)
        values = np.stack([window.values for window in windows])
        follows = starts_ms == np.append(
            self._next_ms, starts_ms[:-1] + self.plan.framing.stride_ms
        )
        self._next_ms = int(starts_ms[-1]) + self.plan.framing.stride_ms
        still = self._still(self._motionless(values), follows)
        repeats = still & follows & np.append(bool(self._held), still[:-1])
        own = iter(self._codes_of(values[~repeats]))
        codes = np.empty((len(windows), self.plan.quantiser.width), np.uint8)
        for row, is_repeat in enumerate(repeats.tolist()):
            codes[row] = np.frombuffer(self._held, np.uint8) if is_repeat else next(own)
            self._held = codes[row].tobytes() if still[row] else b""
        if self._enmo:
            codes = np.hstack([codes, self._enmo.of_windows(windows, values, repeats)])
        elif self.plan.has_enmo:
            codes = np.pad(codes, ((0, 0), (0, enmo.WIDTH)))
        if self._measures:
            codes = np.hstack([codes, self._measures.of_windows(starts_ms, values, follows, still)])
        return Codes(starts_ms, still, codes)

    def _motionless(self, values: Floats) -> Bools:
        if not (self.plan.still_g and self._acc_rows):
            return np.zeros(len(values), np.bool_)
        return np.asarray(values[:, self._acc_rows].std(axis=2).max(axis=1) < self.plan.still_g)

    def _still(self, motionless: Bools, follows: Bools) -> Bools:
        """Return which windows are still, meaning motionless for the plan's `still_after_ms`."""
        framing, still = self.plan.framing, []
        for is_quiet, does_follow in zip(motionless.tolist(), follows.tolist(), strict=True):
            if is_quiet and does_follow and self._quiet_ms:
                self._quiet_ms += framing.stride_ms
            else:
                self._quiet_ms = framing.window_ms if is_quiet else 0
            still.append(is_quiet and self._quiet_ms >= self.plan.still_after_ms)
        return np.array(still)

    def _codes_of(self, values: Floats) -> Bytes:
        """Compute the codes of several windows, with the same result as one at a time.

        A large matrix product may round differently from a small one. Where that could change a
        code, the window is computed on its own, as it is live."""
        extractor, quantiser = self.plan.extractor, self.plan.quantiser
        features = np.empty((len(values), len(extractor.names)), np.float32)
        alone = np.ones(len(values), np.bool_)
        if len(values) > 1 and extractor.takes_many and quantiser.bits <= 12:
            features = extractor(values)
            alone = quantiser.near_an_edge(features, _ROUNDING)
        for row in np.flatnonzero(alone):
            features[row] = extractor(values[row])
        return quantiser.encode(features)

    def hand_over(self, successor: "Pipeline") -> list[Samples]:
        """Make the successor's first window start where this pipeline's next would have. Return the
        samples from there on, which the caller must push to the successor.

        A fall that is still being judged is passed on, or is judged now if the successor's plan
        finds no falls. Either way the successor's `take_falls` returns it."""
        successor._windower.start_ms = self._windower.start_ms
        if self._measures and successor._measures:
            successor._measures.restore(self._measures.save())
        elif self._measures and self._finds_falls:
            self._falls += self._measures.falls.push([], final=True)
        successor._falls += self.take_falls()
        if self._enmo and successor._enmo:
            successor._enmo.restore(self._enmo.save())
        return [*self._windower.unfinished(), self.stuck_axes.held]

    def skip_ahead(self, earlier: "Pipeline", first_us: int) -> int | None:
        """Start after samples that `earlier` has yet to get, as if this pipeline had had them.

        The windows keep their places, and ENMO its calibration. Return the start of the first
        window, which is not before `first_us`, or None if `earlier` has had no samples."""
        if (start_ms := earlier._windower.start_ms) is None:
            return None
        first_ms = -(-first_us // 1000)
        self._next_ms = first_ms + (start_ms - first_ms) % self.plan.framing.stride_ms
        self._windower.start_ms = self._next_ms
        if self._enmo and earlier._enmo:
            self._enmo.restore(earlier._enmo.save())
        return self._next_ms

    def save(self) -> bytes:
        """Serialise the state, so that a replay can resume or any worker continue a raw stream."""
        start_ms = self._windower.start_ms
        head = unsigned(start_ms is not None) + signed(start_ms or 0) + signed(self._next_ms)
        held = unsigned(self._quiet_ms) + unsigned(len(self._held)) + self._held
        if self._measures:
            outputs = self._measures.save()
            held += unsigned(len(outputs)) + outputs
        if self._enmo:
            meter = self._enmo.save()
            held += unsigned(len(meter)) + meter
        held_back = replace(self.stuck_axes.held, channels=_HELD_BACK)
        return head + held + packing.pack([*self._windower.buffers, held_back])

    def restore(self, state: bytes) -> None:
        reader = Reader(state)
        started, start_ms, self._next_ms = reader.unsigned(), reader.signed(), reader.signed()
        self._quiet_ms, self._held = reader.unsigned(), reader.take(reader.unsigned())
        if self._measures:
            self._measures.restore(reader.take(reader.unsigned()))
        if self._enmo:
            self._enmo.restore(reader.take(reader.unsigned()))
        samples = packing.unpack(reader.rest())
        self.stuck_axes.held = replace(gather(samples, _HELD_BACK), channels=ACC)
        self._windower = Windower(self.plan.framing, start_ms if started else None)
        self._windower.advance(samples)
