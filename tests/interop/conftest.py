from contextlib import ExitStack

import pytest

from labctl.testing.analysers import AnalyserRig


@pytest.fixture
def serve():
    """Serve an analyser's twin on the real clock, with a non-reciprocal device on its ports."""
    with ExitStack() as stack:

        def start(driver, **settings):
            rig = AnalyserRig(driver, real_time=True, band=(700e6, 1400e6), **settings)
            stack.enter_context(rig.host)
            return rig

        yield start
