import pytest

from wearsplit_shared.readers import ReadOptions, open_recording


@pytest.fixture
def read(tmp_path):
    def read(content, name="file", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(tmp_path / name, ReadOptions(**options))

    return read
