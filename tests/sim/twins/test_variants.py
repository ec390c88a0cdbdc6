import pytest

from labctl.errors import InputError
from labctl.testing.analysers import AnalyserRig
from labctl.testing.positioners import PositionerRig


@pytest.mark.parametrize(
    ("rig", "driver", "variants", "complaint"),
    [
        (AnalyserRig, "keysight-pna", {"calibration": "half"}, "'calibration' is one of"),
        (AnalyserRig, "keysight-pna", {"calibraton": "none"}, "Did you mean 'calibration'"),
        (PositionerRig, "maturo", {"errors_wait": "no"}, "'errors_wait' is one of"),
        (PositionerRig, "grbl", {"firmware": "marlin"}, "'firmware' is one of"),
        (PositionerRig, "grbl", {"nothomed": True}, "Did you mean 'not_homed'"),
    ],
)
def test_a_variant_that_a_twin_cannot_play_is_refused(rig, driver, variants, complaint):
    with pytest.raises(InputError, match=complaint):
        rig(driver, variants=variants)
