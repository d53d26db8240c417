import pytest

from eisdiag.records import Records


@pytest.fixture
def records(home):
    with Records(home) as opened:
        yield opened
