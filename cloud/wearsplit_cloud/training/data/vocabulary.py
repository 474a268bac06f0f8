"""Maps several data sets' labels to one vocabulary, by a recipe's [sets] sections."""

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.progress import say
from wearsplit_cloud.training.recipe import SetSpec
from wearsplit_shared.signal.samples import Bools, Names

# A partial label joins activities with this: the wearer was doing one of them. No user's label can
# hold it, as it is not printable.
OR = "\x1f"


def is_partial_label(labels: Names) -> Bools:
    return np.char.find(labels, OR) >= 0


def allows(labels: Names, activity: str) -> Bools:
    """Return, for each label, whether it is this activity or a partial label that includes it."""
    kinds, places = np.unique(labels, return_inverse=True)
    return np.array([activity in kind.split(OR) for kind in kinds], np.bool_)[places]


def spec_for(source: str, sets: Mapping[str, SetSpec]) -> SetSpec:
    same = (spec for name, spec in sets.items() if name.casefold() == source.casefold())
    return next(same, SetSpec())


def translated(dataset: Dataset, sets: Mapping[str, SetSpec]) -> Dataset:
    """Return the data set with its labels mapped to the recipe's activities. A set that has a table
    of labels loses the spans that the table does not list."""
    sessions, unlisted = [], dict[str, set[str]]()
    for session in dataset.sessions:
        source = session.source or dataset.name
        if table := spec_for(source, sets).labels:
            names = {span.label: activity_of(span.label, table) for span in session.spans}
            unlisted.setdefault(source, set()).update(old for old, new in names.items() if not new)
            spans = [s._replace(label=names[s.label]) for s in session.spans if names[s.label]]
            session = replace(session, spans=spans)
        sessions.append(session)
    for source, labels in unlisted.items():
        if labels:
            say(f"Not listed under [sets.{source}], and so left out: {', '.join(sorted(labels))}.")
    return replace(dataset, sessions=sessions)


def activity_of(label: str, table: Mapping[str, list[str]]) -> str:
    for activities, patterns in table.items():
        if label in patterns or any(fnmatchcase(label, pattern) for pattern in patterns):
            return OR.join(sorted(name.strip() for name in activities.split("|")))
    return ""


def is_set_aside(session: Session, dataset: Dataset, sets: Mapping[str, SetSpec]) -> bool:
    aside = spec_for(session.source or dataset.name, sets).set_aside
    return session.person.removeprefix(f"{session.source}/") in aside
