"""Use wearsplit from Python: read a recording, label it, train a model and score it.

docs/python.md is the manual. The names in `__all__` are stable, and all else is internal. Each is
imported when it is first used, so that `import wearsplit` is quick.

The examples in the docstrings follow `import wearsplit as ws`, and use the files that the command
`wearsplit example` writes: the recording walk.csv and the data set data/."""

from importlib import import_module
from typing import TYPE_CHECKING

from wearsplit_shared.errors import WearsplitError

if TYPE_CHECKING:
    from wearsplit._dataset import Dataset, load_dataset
    from wearsplit._features import Features
    from wearsplit._model import Model, load_model
    from wearsplit._recording import Recording, read
    from wearsplit._report import Report, report
    from wearsplit._training import Evaluation, evaluate, train

__all__ = [
    "Dataset",
    "Evaluation",
    "Features",
    "Model",
    "Recording",
    "Report",
    "WearsplitError",
    "evaluate",
    "load_dataset",
    "load_model",
    "read",
    "report",
    "train",
]

_HOMES = {
    "_dataset": ("Dataset", "load_dataset"),
    "_features": ("Features",),
    "_model": ("Model", "load_model"),
    "_recording": ("Recording", "read"),
    "_report": ("Report", "report"),
    "_training": ("Evaluation", "evaluate", "train"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            try:
                return getattr(import_module(f"{__name__}.{module}"), name)
            except ModuleNotFoundError as error:
                raise WearsplitError(
                    f"wearsplit.{name} needs {error.name}. Install the extra wearsplit[cloud]; in "
                    "a checkout: pip install '.[cloud]'"
                ) from error
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
