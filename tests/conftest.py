import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The tests start some hundreds of processes, so what each spends on starting adds up.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["PYTHONPATH"] = os.path.join(os.path.dirname(__file__), "support", "startup")

import pytest
from hypothesis import HealthCheck, settings

from support.processes import Site
from support.signals import make_dataset, small_recipe
from wearsplit_cloud.cli import main
from wearsplit_cloud.training.trainer import Trainer

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The slow folders go first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/formats", "tests/end_to_end")))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("WEARSPLIT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although everything should be installed: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def model():
    trainer = Trainer(small_recipe(), make_dataset())
    return trainer.train(trainer.people)


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.model"
    model.save(path)
    return path


@pytest.fixture
def site(tmp_path, model_file):
    with Site(tmp_path, model_file) as running:
        yield running


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs `wearsplit` in this process; returns its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = main([str(each) for each in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli):
    """Runs `wearsplit`, expects the one-line refusal, and returns it."""

    def run(*arguments):
        code, out, err = cli(*arguments)
        assert (code, out) == (2, "")
        assert "Traceback" not in err
        assert err.splitlines()[-1].startswith("wearsplit: ")
        return err.splitlines()[-1]

    return run
