import pytest


@pytest.fixture(autouse=True)
def rendered_figures(pictures):
    """That a stored file still draws is a promise."""
