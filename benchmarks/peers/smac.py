"""SMAC3's facade for hyperparameter optimization (Lindauer et al., 2022), at its defaults, as an Optuna sampler."""

import tempfile
from pathlib import Path

from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import RandomSampler


class SmacSampler(RandomSampler):
    """For a space without conditions, which it learns from a first, random trial."""

    def __init__(self, seed, trials=100):
        super().__init__(seed)
        self._seed = seed
        self._trials = trials
        self._smac = None
        self._asked = {}

    def infer_relative_search_space(self, study, trial):
        return study.trials[0].distributions if trial.number else {}

    def sample_relative(self, study, trial, search_space):
        if not search_space:
            return {}
        self._smac = self._smac or self._facade(search_space)
        asked = self._asked[trial.number] = self._smac.ask()
        values = {name: asked.config[name] for name in search_space}
        return {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}

    def after_trial(self, study, trial, state, values):
        from smac.runhistory import TrialValue

        if trial.number in self._asked:
            self._smac.tell(self._asked.pop(trial.number), TrialValue(values[0]), save=False)

    def _facade(self, search_space):
        import ConfigSpace
        from smac import HyperparameterOptimizationFacade, Scenario

        space = ConfigSpace.ConfigurationSpace(seed=self._seed)
        for name, each in search_space.items():
            if isinstance(each, CategoricalDistribution):
                space.add(ConfigSpace.Categorical(name, list(each.choices)))
            else:
                kind = ConfigSpace.Integer if isinstance(each, IntDistribution) else ConfigSpace.Float
                space.add(kind(name, (each.low, each.high), log=each.log))
        folder = Path(tempfile.mkdtemp())
        scenario = Scenario(space, deterministic=True, n_trials=self._trials, seed=self._seed, output_directory=folder)
        return HyperparameterOptimizationFacade(scenario, lambda config, seed=0: 0.0, overwrite=True, logging_level=50)
