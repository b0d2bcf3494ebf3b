import signal

import numpy as np
import pytest


@pytest.fixture(autouse=True, scope="session")
def _interruptible():
    """A shell's background jobs ignore interrupts, so tests that send one would wait in vain."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(20240607)
