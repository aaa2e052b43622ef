"""What tuning gives, and what a user should know before trusting it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.config import Config
from controller.config.control import Law
from controller.tuning import Spectra, delay_margin_s, expected_energy_kj_per_kg
from controller.tuning.search import FREE_ALPHA_PER_S
from hil.drive import Drive, Summary

_ORACLE_MISFIT = 1.5  # a factor in expected energy, well beyond sampling error


@dataclass(frozen=True)
class Trial:
    """Tuned ACC and the tuned law, behind traffic that neither was tuned on."""

    name: str
    acc: Summary
    tuned: Summary


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found. Savings are against ACC tuned on the same data, with the same α."""

    config: Config  # never `paper`, so that a truck can load it
    method: str
    names: tuple[str, ...]
    connected: tuple[int, ...]  # as in the spectra; the configuration drops those of no use
    law: Law  # with a link for each of them
    spectra: Spectra  # that the gains were found from
    measured: Spectra  # Welch's, which are the easiest to read
    required_margin_s: float
    paper: bool  # the trials ran the bare law
    trials: tuple[Trial, ...]
    example: tuple[Drive, Drive] | None  # ACC and the tuned law in the first trial
    warnings: tuple[str, ...]

    @property
    def acc_law(self) -> Law:
        return fallback_law(self.law)

    @property
    def delay_margin_s(self) -> float:
        """With every sender heard, or none, whichever is less."""
        return min(
            delay_margin_s(law, self.config.truck.delay_s) for law in (self.law, self.acc_law)
        )

    @property
    def collision(self) -> bool:
        return any(trial.tuned.collision for trial in self.trials)

    @property
    def predicted_saving_percent(self) -> float:
        """By the theorem, which counts only the energy of speeding up."""
        acc, tuned = (
            expected_energy_kj_per_kg(law, self.config.truck.delay_s, self.spectra, 1.0)
            for law in (self.acc_law, self.law)
        )
        return 100 * (1 - tuned / acc) if acc else math.nan

    @property
    def simulated_saving_percent(self) -> float:
        return saving_percent(self.trials)


def saving_percent(trials: Sequence[Trial]) -> float:
    """Over all the trials. NaN if there are none, or if a collision cut one short."""
    acc = sum(trial.acc.energy_kj_per_kg for trial in trials)
    if not acc or any(trial.acc.collision or trial.tuned.collision for trial in trials):
        return math.nan
    return 100 * (1 - sum(trial.tuned.energy_kj_per_kg for trial in trials) / acc)


def fallback_law(law: Law) -> Law:
    """The plain ACC that a law becomes when nobody is heard."""
    return law.model_copy(update={"beta_1_per_s": law.fallback_beta_per_s, "links": ()})


def doubts(tuning: Tuning, free_alpha: bool) -> Iterator[str]:
    """What the user should know before trusting the result."""
    if not tuning.connected:
        yield "no vehicle beyond vehicle 1 is connected, so only ACC was tuned."
    for number, link in zip(tuning.connected, tuning.law.links, strict=True):
        if not link.beta_per_s:
            yield f"hearing vehicle {number} saves nothing, so the configuration leaves it out."
    if not tuning.trials:
        yield "the data is too short to hold any out, so no saving was simulated. Use --check-on."
    for trial in tuning.trials:
        for who, summary in (("ACC", trial.acc), ("the tuned law", trial.tuned)):
            if summary.collision:
                yield f"{trial.name}: {who} collides after {summary.duration_s:.1f} s."
    if tuning.simulated_saving_percent < 0:
        yield "on held-out data the tuned law uses more energy than ACC. Tune on more data."
    if tuning.law.predictive.enabled:
        yield "the planner does not use these gains. Tune it with --method simulation."
    if free_alpha and tuning.law.alpha_per_s <= FREE_ALPHA_PER_S[0]:
        yield (
            f"α is at the lower end of its range, {tuning.law.alpha_per_s:g} /s. The cost does "
            "not count the gap, so look at the gaps in the trials."
        )
    if tuning.method == "oracle":
        assumed, found = (
            expected_energy_kj_per_kg(tuning.acc_law, tuning.config.truck.delay_s, spectra, 1.0)
            for spectra in (tuning.spectra, tuning.measured)
        )
        if not assumed / _ORACLE_MISFIT < found < assumed * _ORACLE_MISFIT:
            yield (
                "this traffic does not look like the synthetic preset, which is all that the "
                "oracle knows. Check --preset, or use --method welch."
            )
