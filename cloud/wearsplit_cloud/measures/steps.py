"""The steps that the edge counted in each window's stride."""

import numpy as np

from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk


class StepsMeasure:
    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        return MeasureResult(
            {"steps": chunk.summary.steps.astype(np.int16)} if chunk.summary else {}
        )
