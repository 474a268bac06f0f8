"""Handles raw samples: either a stream, for which the cloud runs the edge's pipeline, or a span
that the cloud asked for."""

import numpy as np

from wearsplit_cloud.domain import Stream
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, reject
from wearsplit_cloud.store import raw_requests
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages, raw
from wearsplit_shared.protocol.messages import Batch
from wearsplit_shared.signal import packing


def encode(batch: Batch, plan: Plan, stream: Stream | None) -> tuple[Codes, list[Fall], bytes, int]:
    """Run a batch of raw samples through its stream's pipeline.

    Returns the codes and falls that the samples complete, the pipeline's new state, and how many
    milliseconds the samples reach beyond the last window."""
    samples = raw.decode(batch.kind, batch.body)
    if any(np.abs(chunk.times_us // 1000).max() > messages.LATEST_MS for chunk in samples):
        raise ValueError("its times are impossible")
    pipeline = Pipeline(plan)
    if stream and stream.pipeline:
        pipeline.restore(stream.pipeline)
    # The pipeline ignores samples that it has seen, so a longer resend needs no trimming.
    is_new = batch.end > (stream.acknowledged if stream else 0)
    codes = pipeline.push(samples, final=batch.final) if is_new else pipeline.push([])
    lag_ms = 0
    if len(codes) and samples:
        newest_ms = max(int(chunk.times_us[-1]) for chunk in samples) // 1000
        lag_ms = max(newest_ms - int(codes.starts_ms[-1]) - plan.framing.window_ms, 0)
    return codes, pipeline.take_falls(), pipeline.save(), lag_ms


def store_requested_span(tx: Transaction, message: Message, batch: Batch) -> None:
    try:
        if not packing.unpack(batch.body):
            raise ValueError("it holds no samples")
    except ValueError as error:
        reject(tx, message, UnusableError("malformed", str(error)))
    else:
        raw_requests.settle(tx, message.device, batch.stream, raw_requests.RawAnswer(batch.body))
