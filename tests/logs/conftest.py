from functools import partial

import pytest

from tests.support import logs


@pytest.fixture
def read(caplog, tmp_path):
    return partial(logs.read, caplog, tmp_path)
