import pytest


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a publication's time, and has tests of its own."""
    monkeypatch.setattr(
        "dpcore.kinds.pictures.style.rendered", lambda draw, image_format: b"<svg/>"
    )
