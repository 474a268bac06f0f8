"""Writing trained models as ONNX, and checking that they still give the same answers."""
