"""Holds the learners. Each gives a plan and an ONNX classifier, as `base` describes."""
