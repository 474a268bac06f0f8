import pytest

from support.backend import Backend


@pytest.fixture
def backend(tmp_path, model):
    return Backend(tmp_path, model)
