import pytest

from support.desk import Desk


@pytest.fixture
def desk(tmp_path, model):
    return Desk(tmp_path, model)
