import pytest

from arraylab import widgets


@pytest.fixture
def form_of():
    made = []

    def make(topic):
        made.append(getattr(widgets, topic)())
        return made[-1].files

    yield make
    for explorer in made:
        explorer.close()
