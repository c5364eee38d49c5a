import pytest

import fockbloqs as fb


@pytest.fixture
def load(tmp_path):
    """`fb.load` of a text or of bytes, under a name that tells nothing of the format."""

    def load(content, **options):
        path = tmp_path / "input.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fb.load(path, **options)

    return load
