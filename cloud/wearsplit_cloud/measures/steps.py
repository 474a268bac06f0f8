"""Reports the steps that the edge counted in each window's stride.

Method: the edge describes each possible cadence by the power at its harmonics and by the
autocorrelation at its period, and a small network weighs the cadences against not walking. The
steps are the expected cadence times the stride. See `wearsplit_shared.measures.steps`.

Source: the method is this project's own. `training/measures/steps.py` fits it to the Pebble
firmware's test recordings, whose total steps are known, and to windows with and without walking
from WISDM, PAAL, selfBACK and Daily and Sports Activities.
"""

import numpy as np

from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk


class StepsMeasure:
    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        summary = chunk.summary
        return MeasureResult({"steps": summary.steps.astype(np.int16)} if summary else {})
