"""Writes the parts of a model's card that say how it was made, so that a run can be repeated."""

import hashlib
import json
import os
from datetime import UTC, datetime
from importlib.metadata import version

import numpy as np
from pydantic import TypeAdapter

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.inference.model import Card, Model
from wearsplit_cloud.training.data.vocabulary import spec_for
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_shared import __version__


def person_key(source: str, person: str) -> str:
    """Return a short hash by which a card can list a person without naming them."""
    return hashlib.sha256(f"{source}/{person}".encode(errors="replace")).hexdigest()[:8]


def data_hash(dataset: Dataset) -> str:
    """Return the SHA-256 of a data set's people, labels and samples, as they were read. It does not
    depend on where the files lie, or on the recipe."""
    digest = hashlib.sha256()
    for session in dataset.sessions:
        spans = [(int(start_us), int(end_us), label) for start_us, end_us, label in session.spans]
        digest.update(json.dumps([session.person, spans]).encode())
        for chunk in session.samples:
            digest.update(json.dumps([list(chunk.channels), len(chunk)]).encode())
            digest.update(np.ascontiguousarray(chunk.times_us, "<i8").tobytes())
            digest.update(np.ascontiguousarray(chunk.values, "<f4").tobytes())
    return digest.hexdigest()


def about_data(dataset: Dataset, recipe: Recipe) -> Card:
    """Return the data set's name and hash, and the credit and terms of each set in it."""
    sets = {
        name: {"credit": spec.credit or credit, "terms": spec.terms}
        for name, credit in (dataset.credits or {dataset.name: dataset.credit}).items()
        if (spec := spec_for(name, recipe.sets))
    }
    credit = "; ".join(each["credit"] for each in sets.values() if each["credit"])
    return {"name": dataset.name, "credit": credit, "sets": sets, "sha256": data_hash(dataset)}


def sets_seen(card: Card, dataset: Dataset) -> str:
    """Return the names of the data set's parts that a model was trained on, itself or through the
    model that it started from. They are known by their names alone."""
    names = set()
    while card:
        names |= set(card.get("data", {}).get("name", "").split(", "))
        card = card.get("start", {})
    return ", ".join(sorted(names & set(dataset.name.split(", "))))


def about_plan(model: Model) -> Card:
    """Return what the model asks of a device, and what the device sends for it."""
    framing = model.plan.framing
    return {
        "channels": framing.channels,
        "rate_hz": framing.rate_hz,
        "window_s": framing.window_ms / 1000,
        "stride_s": framing.stride_ms / 1000,
        "bytes_per_window": model.plan.quantiser.width,
    }


def about_run(recipe: Recipe, seed: int) -> Card:
    """Return the recipe with its base and every change applied, the seed, and the versions."""
    libraries = {name: version(name) for name in ("numpy", "scikit-learn", "onnx")}
    return {
        "recipe_settings": TypeAdapter(Recipe).dump_python(recipe, mode="json"),
        "seed": seed,
        "versions": {"wearsplit": __version__, **libraries},
    }


def time_of_training() -> str:
    """Return the present time, or that of SOURCE_DATE_EPOCH, which reproducible builds set. It is
    all that would differ between the files of two runs with one seed."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    moment = datetime.fromtimestamp(int(fixed), UTC) if fixed.isdecimal() else datetime.now(UTC)
    return moment.isoformat(timespec="seconds")
