"""Writes trained models as ONNX, and checks that they still give the same answers."""
