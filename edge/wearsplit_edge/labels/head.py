"""Load what the edge needs to classify from a model file: its plan, layers and priors."""

import json
import struct
import zipfile
import zlib
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from wearsplit_edge.labels.graph import Graph, softmax
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.plan.plan import MAX_BYTES, Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Floats

DEFAULT, _ = SHIPPED = ("everyday", "starter")
_MODEL_FORMATS = (1, 2)
_MOST_BYTES = 20_000_000  # of any part of a model
_DAMAGE = (ValueError, LookupError, TypeError, RuntimeError, EOFError, struct.error, zlib.error)


class Head:
    def __init__(self, path: Path) -> None:
        try:
            with zipfile.ZipFile(path) as archive:
                if any(member.file_size > _MOST_BYTES for member in archive.infolist()):
                    raise WearsplitError(f"a part of it has over {_MOST_BYTES:,} bytes")
                manifest = json.loads(archive.read("manifest.json"))
                if manifest["format"] not in _MODEL_FORMATS:
                    raise WearsplitError(f"it has format {manifest['format']}; upgrade wearsplit")
                if "taught.bin" in archive.namelist():
                    raise WearsplitError("what a wearer has taught works only in the cloud")
                self.plan = Plan.parse(archive.read("plan.bin"))
                self._graph = Graph(archive.read("classifier.onnx"))
            self.classes: list[str] = manifest["classes"]
            calibration = manifest["calibration"]
            self._temperature = calibration.get("temperature", 1.0)
            priors = calibration.get("log_priors", {})
            self._log_priors = np.array([priors.get(name, 0.0) for name in self.classes])
            self.probabilities(np.zeros((1, self.plan.width), np.uint8))
        except WearsplitError as error:
            raise WearsplitError(f"{path}: {error}") from error
        except (zipfile.BadZipFile, *_DAMAGE) as error:
            raise WearsplitError(
                f"{path}: it is damaged or not a model ({one_line(error)})"
            ) from error

    def probabilities(self, codes: Bytes) -> Floats:
        plain = self._graph(self.plan.quantiser.decode(codes)).astype(np.float64)
        logs = np.log(plain.clip(1e-9)) / self._temperature + self._log_priors
        return softmax(logs)


def _shipped(name: str) -> Head:
    """Load a shipped model without importing its package. The file is in every install, but the
    package around it needs the `cloud` extra."""
    package = find_spec("wearsplit_cloud")
    assert package
    assert package.origin
    return Head(Path(package.origin).parent / "inference" / f"{name}.model")


def for_plan(data: bytes) -> Head:
    """Return the classifier of the shipped model that has this plan. A plan holds no classifier
    itself, so any other plan raises WearsplitError."""
    for name in SHIPPED:
        if (head := _shipped(name)).plan.id == Plan.id_of(data):
            return head
    raise WearsplitError("this plan is not a shipped model's; give its model file with --model")


def load_head(name: str) -> Head:
    if name in SHIPPED:
        return _shipped(name)
    with Path(name).open("rb") as file:
        start = file.read(MAX_BYTES)
    return for_plan(start) if start.startswith(b"WSPL") else Head(Path(name))
