import numpy as np
import pytest

from labctl.analysis.reduction.merge import disagreements, joined
from labctl.dataset import network_layout
from labctl.formats.netcdf_stream import variables_of


def step(frequencies, s, noise):
    errors = {
        "source": (("source",), np.array(["noise"])),
        "error_s": (("source", "sweep_frequency"), np.full((1, len(frequencies)), noise)),
    }
    return variables_of(network_layout(frequencies, np.full((len(frequencies), 1, 1), s + 0j)) | errors)


def test_a_noisy_step_counts_for_little_where_a_quiet_one_overlaps_it():
    parts = [step([1e9, 2e9], 0.6, 0.1), step([2e9, 3e9], 0.5, 0.001)]
    assert joined(parts)["s_se"].values.ravel() == pytest.approx([0.6, 0.50001, 0.5], abs=1e-7)
    assert not list(disagreements(parts))


def test_steps_that_measured_different_things_are_not_averaged_silently():
    (check,) = disagreements([step([1e9], 0.5, 1e-4), step([1e9], 0.45, 1e-4)])
    assert check.verdict == "warn"
    assert "differ by -20 dB" in check.finding
