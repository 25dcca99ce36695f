import functools

import pytest
from butler_nec import nec_patterns, ring

from arraylab import butler


@pytest.fixture(scope="session")
def coupled():
    return butler.simulate()


@pytest.fixture(scope="session")
def full(coupled):
    return butler.calibrate(coupled, radius=coupled.radius)


@pytest.fixture(scope="session")
def diagonal(coupled):
    return butler.calibrate(coupled, radius=coupled.radius, method="diagonal")


@pytest.fixture(scope="session")
def nec(nec2c):
    return nec_patterns(nec2c, ring())


@pytest.fixture(scope="session")
def lab_ring(bench, nec2c):
    """The patterns and the S-matrix of a ring by the bench's own nec2c deck, for any options of `ring`."""
    return functools.cache(bench("array_scenes").ring)
