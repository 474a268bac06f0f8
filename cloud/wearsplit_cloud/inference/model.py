"""Reads and writes the model file, which is a zip of plain data. It holds no pickle, so opening one
runs no code."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.lessons import Detectors
from wearsplit_cloud.inference.novelty import CodeSpace
from wearsplit_cloud.inference.smoothing import KINDS, check_smoother
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.storage import write_atomically

VERSION = 3  # a model that needs nothing of the newest format is written in an older one
MAX_BYTES = 500_000_000
DEFAULT, FOR_OLD_AGENTS = SHIPPED = ("everyday", "starter")

Card = dict[str, Any]  # what a model says about itself; docs/models.md has its keys


@dataclass(frozen=True, eq=False)
class Model:
    """Holds the plan that the edge follows and the classifier that labels its codes."""

    plan: Plan
    classifier: bytes  # ONNX: features (n, d) to probabilities (n, classes)
    classes: tuple[str, ...]
    reference: Exemplars  # a sample of the training windows
    smoothing: Mapping[str, Any] = field(default_factory=lambda: {"kind": "none"})
    calibration: Mapping[str, Any] = field(default_factory=dict)
    card: Card = field(default_factory=dict)
    encoder: bytes = b""  # ONNX, for native apps; the agent runs the plan's copy
    taught: Exemplars | None = None  # one wearer's own examples

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(self.data).hexdigest()[:12]

    @cached_property
    def data(self) -> bytes:
        manifest = {
            "format": (3 if self.taught.lessons else 2) if self.taught else 1,
            "classes": self.classes,
            "smoothing": self.smoothing,
            "calibration": self.calibration,
        }
        members = {
            "manifest.json": json.dumps(manifest, indent=1).encode(),
            "card.json": json.dumps(self.card, indent=1).encode(),
            "plan.bin": self.plan.data,
            "classifier.onnx": self.classifier,
            "reference.bin": self.reference.to_bytes(),
            "encoder.onnx": self.encoder,
            "taught.bin": self.taught.to_bytes() if self.taught else b"",
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                if content:
                    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    @cached_property
    def _session(self) -> Any:
        return open_onnx(self.classifier)

    @cached_property
    def space(self) -> CodeSpace:
        features = self.plan.quantiser.decode(self.reference.codes)
        return CodeSpace(features, self.reference.labels, len(self.classes))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def probabilities(self, features: Floats) -> Floats:
        return run_classifier(self._session, features)

    def save(self, path: Path) -> None:
        write_atomically(path, self.data, private=False)

    @classmethod
    def parse(cls, data: bytes) -> "Model":
        try:
            model = _unpack(data)
            _try_out(model)
        except (
            zipfile.BadZipFile,
            zlib.error,
            ValueError,
            LookupError,
            TypeError,
            RuntimeError,
            EOFError,
        ) as error:
            raise WearsplitError(
                f"it is damaged or not a model ({one_line(error)[:150]}); copy it again, or make "
                "one with `wearsplit train`"
            ) from error
        model.__dict__["data"] = data
        return model


def _unpack(data: bytes) -> Model:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    if manifest["format"] not in range(1, VERSION + 1):
        raise WearsplitError(f"it has model format {manifest['format']}; upgrade wearsplit")
    return Model(
        plan=Plan.parse(members["plan.bin"]),
        classifier=members["classifier.onnx"],
        classes=tuple(manifest["classes"]),
        reference=Exemplars.parse(members["reference.bin"]),
        smoothing=manifest["smoothing"],
        calibration=manifest["calibration"],
        card=json.loads(members["card.json"]),
        encoder=members.get("encoder.onnx", b""),
        taught=Exemplars.parse(members["taught.bin"]) if "taught.bin" in members else None,
    )


def _try_out(model: Model) -> None:
    """Raise an error unless the model's smoother and classifier can be run."""
    if model.smoothing["kind"] not in KINDS:
        raise WearsplitError("its smoother is unknown here; upgrade wearsplit")
    check_smoother(model.smoothing)
    for examples in filter(None, (model.reference, model.taught)):
        probabilities = model.probabilities(model.plan.quantiser.decode(examples.codes[:1]))
        if probabilities.shape != (1, len(model.classes)):
            raise ValueError("its classifier does not match its classes")
    if model.taught and (lessons := model.taught.lessons):
        detectors = Detectors(lessons, model.plan.quantiser, model.taught.classes)
        detectors.log_gains(np.zeros(1, np.int64), model.taught.codes[:1], {})


def shipped_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.model")


def load_model(name: str | Path) -> Model:
    """Load a shipped model by its name, or a model file by its path."""
    path = shipped_file(str(name)) if str(name) in SHIPPED else Path(name)
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise WearsplitError(f"there is no such model; give a file, or {' or '.join(SHIPPED)}")
        return Model.parse(path.read_bytes())
    except WearsplitError as error:
        raise WearsplitError(f"{name}: {error}") from error


def open_onnx(graph: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise ValueError(one_line(error)) from error


def run_classifier(session: Any, features: Floats) -> Floats:
    features = features.astype(np.float32)
    try:
        parts = [
            session.run(["probabilities"], {"features": features[first : first + 256]})[0]
            for first in range(0, len(features), 256)
        ]
    except Exception as error:
        raise ValueError(one_line(error)) from error
    return np.concatenate(parts)
