"""The ways of learning. Each gives a plan and an ONNX classifier, as `base` describes."""
