"""The cloud side of wearsplit. It is used through the `wearsplit` command and its HTTP API."""

import os

# onnxruntime sends telemetry unless this is set before its first import.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__: list[str] = []
