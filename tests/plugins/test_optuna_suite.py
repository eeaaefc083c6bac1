"""Optuna's own tests of a sampler."""

import pytest

from dfo_plugins.optuna import DFOSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="this Optuna does not ship its test cases")


class TestDFOSampler(cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: DFOSampler(seed=0)
