"""`run --labels` gives each window's activity as a line of JSON, without the service."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from wearsplit_edge.feeds.base import Feed
from wearsplit_edge.labels.head import Head
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.times import iso

log = logging.getLogger("wearsplit")


def label_feed(feed: Feed, head: Head, is_stopped: Callable[[], bool]) -> Iterator[dict[str, Any]]:
    if reason := feed.misfit(head.plan):
        raise WearsplitError(reason)
    pipeline, states = Pipeline(head.plan, finds_falls=False), feed.health()
    feed.start(head.plan, None)
    while not (feed.done or is_stopped()):
        if tick := feed.poll():
            yield from _lines(pipeline.push(tick.chunks), head)
        else:
            time.sleep(min(feed.idle_s(), 1))
        for name, state in (now := feed.health()).items() - states.items():
            log.info("%s: %s", name, state)
        states = now
    yield from _lines(pipeline.push([], final=True), head)


def _lines(codes: Codes, head: Head) -> Iterator[dict[str, Any]]:
    """Yield one dict for each window, with the names of `predict`'s columns as its keys."""
    if not len(codes):
        return
    probabilities, plan = head.probabilities(codes.codes), head.plan
    for row, start_ms in enumerate(codes.starts_ms.tolist()):
        best = head.classes[probabilities[row].argmax()]
        yield {
            "start": iso(start_ms),
            "end": iso(start_ms + plan.framing.window_ms),
            "activity": "still" if codes.still[row] else best,
            "best": best,
            "probability": round(float(probabilities[row].max()), 3),
            "steps": int(epoch_summary.unpack(codes.codes).steps[row]) if plan.outputs else None,
        }
