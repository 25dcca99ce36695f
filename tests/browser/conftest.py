import jupyter_lab
import pytest


@pytest.fixture(scope="package")
def browser(chromium):
    with jupyter_lab.browser(chromium) as running:
        yield running


@pytest.fixture(scope="package")
def lab(tmp_path_factory, browser):
    """The served folder, the address and the token of a JupyterLab."""
    folder = tmp_path_factory.mktemp("lab")
    with jupyter_lab.server(folder) as (address, token):
        yield folder / "root", address, token


@pytest.fixture
def notebook(browser):
    page = jupyter_lab.Notebook(browser, height=1000, width=1440)
    yield page
    page.close()
