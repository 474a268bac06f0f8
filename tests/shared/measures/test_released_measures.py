import pickle
import subprocess
import sys

import pytest

from support.processes import importing_from
from support.release import ROOT, SECOND, needs_history, unpack_release
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.training.measures import with_measures

# This runs a plan over two falls, with a restart between them, from a given state if there is one.
RUN = """
import pickle, sys
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
data, state, samples = pickle.load(sys.stdin.buffer)
if not data:
    from wearsplit_cloud.inference.model import load_model
    data = load_model("everyday").plan.data
first, second = Pipeline(Plan.parse(data)), Pipeline(Plan.parse(data))
codes = first.push([samples[:1150]]).codes.tolist()
second.restore(state or first.save())
codes += second.push([samples[1150:]], final=True).codes.tolist()
falls = [list(map(int, fall)) for fall in first.take_falls() + second.take_falls()]
pickle.dump((data, first.save(), codes, falls), sys.stdout.buffer)
"""


def run(data, state=None, env=None):
    samples = as_samples(walk(12), tumble(), lying(30), walk(25), tumble(), lying(25))
    given, command = pickle.dumps((data, state, samples)), [sys.executable, "-c", RUN]
    return pickle.loads(subprocess.check_output(command, input=given, env=env))


@needs_history
@pytest.mark.slow
def test_the_last_release_and_this_one_agree_on_its_plan_and_on_the_one_made_for_it(tmp_path):
    released = unpack_release(SECOND, tmp_path)
    for given in (None, with_measures(load_model("everyday")).plan.in_format_2().data):
        data, state, codes, falls = run(given, env=released)
        assert len(falls) >= 4
        assert list(run(data, state, importing_from(ROOT / "tests"))[2:]) == [codes, falls]
