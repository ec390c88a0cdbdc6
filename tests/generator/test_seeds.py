"""The first seeds of the generator. ``benchmarks/combinations.py`` runs many more."""

import pytest

from tests.generator.judge import judge
from tests.generator.options import draw


@pytest.mark.parametrize("seed", range(30))
def test_an_ordinary_measurement_has_no_fault(seed, tmp_path):
    verdict = judge(draw(seed), tmp_path)
    assert verdict.faults == []
    assert verdict.compared or verdict.refusal or draw(seed).mistake
