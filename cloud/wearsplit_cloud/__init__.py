"""The cloud side of wearsplit. Everything here is internal: programs use `import wearsplit`."""

import os

# onnxruntime sends telemetry unless this is set before its first import.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__all__: list[str] = []
