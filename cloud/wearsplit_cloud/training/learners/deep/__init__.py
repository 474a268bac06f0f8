"""Holds the learners that need torch. Only training imports this package."""

from importlib.util import find_spec

from wearsplit_shared.errors import WearsplitError

if find_spec("torch") is None:
    raise WearsplitError(
        "this recipe trains a network, which needs the deep extra: pip install torch==2.13.0"
    )
