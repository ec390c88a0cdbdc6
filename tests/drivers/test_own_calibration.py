"""A PNA's and a ZNB's own calibration leave the user's set-up and calibration as they were."""

from contextlib import suppress
from dataclasses import replace

import pytest

from labctl.bench.analyser_calibration import OwnCalibration
from labctl.errors import LabctlError
from labctl.testing.analyser_rig import AnalyserRig

ORDER = OwnCalibration("electronic", (1, 2, 3, 4), "new.cal", ("APC 3.5 male",))


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.parametrize("driver", ["keysight-pna", "rohde-schwarz"])
def test_the_users_unsaved_calibration_is_active_again_afterwards(driver, interrupted):
    rig = AnalyserRig(driver, variants={"calibration": "two-port", "calibration_unit": 2})
    before, asked = rig.twin.front_panel(), []

    def ask(text):
        asked.append(text)
        if interrupted and len(asked) == 2:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), rig.open() as analyser:
        analyser.calibrate(rig.matrix(corrected=False), ORDER, ask)
        rig.assert_measures(analyser, rig.matrix())
    after = rig.twin.front_panel()
    assert len(asked) == (2 if interrupted else 3) and ("new.cal" in rig.twin.stored) != interrupted
    assert replace(after, calibration=replace(after.calibration, name=before.calibration.name)) == before


@pytest.mark.parametrize("driver", ["keysight-pna", "rohde-schwarz"])
def test_a_missing_calibration_unit_is_named(driver):
    rig = AnalyserRig(driver, variants={"calibration_unit": 0})
    with pytest.raises(LabctlError, match=r"Plug one in|unit is plugged in"), rig.open() as analyser:
        analyser.calibrate(rig.matrix(corrected=False), ORDER, print)
