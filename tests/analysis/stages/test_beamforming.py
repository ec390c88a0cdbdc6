import numpy as np
import pytest
from numpy.testing import assert_allclose

import labctl
from tests.analysis.antennas import QUAD, expected, gain_of, reference


def test_fixed_weights_are_conjugated_and_a_steered_beam_meets_the_optimum():
    data, own = reference("skewed"), np.array([1, 0.5j, -0.3, 0])
    beams = {
        "own": {"weights": own.tolist()},
        "aimed": {"steer": {"theta": 45, "phi": -30}, "beamformer": "max_snr"},
    }
    result = labctl.process(data, QUAD | {"beams": beams})
    weights = np.broadcast_to(own[:, None, None], result.weights.shape[1:])
    right = expected("skewed")
    wanted = gain_of(weights, right["field_mm_isolated"], right["s_mm_isolated"])
    assert_allclose(result.beam_gain.sel(beam="own"), wanted, atol=3e-3)
    aimed, best = result.beam_sensitivity.sel(beam="aimed"), result.sensitivity[1]
    assert_allclose(aimed.sel(theta=45, phi=330), best.sel(theta=45, phi=330))
    assert (aimed <= best * (1 + 1e-9)).all()


def test_a_beam_cannot_be_steered_where_nothing_was_measured():
    with pytest.raises(labctl.InputError, match="30° from any measured direction"):
        labctl.process(reference("quad"), {"beams": {"down": {"steer": {"theta": 120}}}})
