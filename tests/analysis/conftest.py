import pytest
from matplotlib.figure import Figure


@pytest.fixture
def blank_figures(monkeypatch):
    """Skip the rendering of a report's figures, which is most of its time."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
