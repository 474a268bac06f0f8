"""The steps that the edge counted in each window's stride."""

import numpy as np

from wearsplit_cloud.measures.base import Findings, Memory, Piece


class Steps:
    def push(self, piece: Piece, memory: Memory) -> Findings:
        return Findings({"steps": piece.vitals.steps.astype(np.int16)} if piece.vitals else {})
