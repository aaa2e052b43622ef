"""The study beside the paper: its tables, and in words what matches and what does not."""

import math
from dataclasses import asdict
from typing import Any

from hil.tuning.spectral import METHODS
from tools.report.figures import Table
from tools.study import paper
from tools.study.experiments import Study, gains_of, sigma_when_leading_s
from tools.study.paper import CONTROLLERS, LOOPS
from tools.study.recording import SIGMAS_S, CaseStudy

MATCH_PERCENT = 5.0
_NO_DELAY_S = 0.1


def summary(study: Study, case: CaseStudy | None = None) -> dict[str, Any]:
    """The keys of --json."""
    result: dict[str, Any] = {
        loop: {m: {c: study.tables.mean(loop, m, c) for c in CONTROLLERS} for m in METHODS}
        for loop in LOOPS
    }
    result |= {"pairs": study.pairs, "preset": study.preset, "seed": study.seed}
    result["by_leader"] = {
        leader: {
            method: dict(
                zip(
                    ("beta_1", "beta_l", "sigma_l_s"),
                    gains_of(evaluation.laws[method, "ccc_delay"]).mean(axis=0),
                    strict=True,
                )
            )
            | {loop: evaluation.mean(loop, method, "ccc_delay") for loop in LOOPS}
            for method in METHODS
        }
        for leader, evaluation in study.by_leader.items()
    }
    if case:
        curves = [asdict(curve) for curve in case.curves]
        result["recording"] = {"name": case.name, "sigma_l_s": SIGMAS_S, "curves": curves}
    return result | {"findings": findings(study)}


def energy_table(study: Study) -> Table:
    """Tables I and II. Each cell is ours, then the paper's in brackets."""
    rows = [
        [f"{loop}, {method}"]
        + [
            f"{study.tables.mean(loop, method, controller):.3f} ({theirs:.3f})"
            for controller, theirs in zip(CONTROLLERS, printed, strict=True)
        ]
        for (loop, method), printed in paper.ENERGY_KJ_PER_KG.items()
    ]
    return ["kJ/kg, ours (the paper's)", *CONTROLLERS.values()], rows


def delay_table(study: Study) -> Table:
    rows = [
        [f"{loop}, {method}", f"{_delay_saving(study, loop, method):.2f} %", f"{theirs:.2f} %"]
        for (loop, method), theirs in paper.DELAY_SAVING_PERCENT.items()
    ]
    return ["saved by the delay", "ours", "the paper's"], rows


def estimator_table(study: Study) -> Table:
    rows = [
        [loop, f"{_periodogram_excess(study, loop):.2f} %", f"{theirs:.2f} %"]
        for loop, theirs in paper.PERIODOGRAM_EXCESS_PERCENT.items()
    ]
    return ["the periodogram's energy above Welch's", "ours", "the paper's"], rows


def leader_table(study: Study) -> Table:
    rows = [
        [str(leader)]
        + [f"{gain:.3f}" for gain in gains_of(evaluation.laws["oracle", "ccc_delay"])[0]]
        + [f"{evaluation.mean(loop, 'oracle', 'ccc_delay'):.3f}" for loop in LOOPS]
        + [f"{sigma_when_leading_s(leader, study.preset):.3f}"]
        for leader, evaluation in study.by_leader.items()
    ]
    header = ["L", "β₁ (1/s)", "β_L (1/s)", "σ_L (s)", "linear (kJ/kg)", "nonlinear (kJ/kg)"]
    return [*header, "σ_L if L leads (s)"], rows


def recording_table(case: CaseStudy) -> Table:
    def cell(energy_kj_per_kg: float) -> str:
        return "collision" if math.isnan(energy_kj_per_kg) else f"{energy_kj_per_kg:.3f}"

    rows = [
        [
            f"L = {curve.leader}",
            f"{curve.chosen_sigma_s:.2f}",
            cell(curve.chosen_energy_kj_per_kg),
            cell(curve.energy_kj_per_kg[0]),
        ]
        for curve in case.curves
        if (curve.loop, curve.method) == ("nonlinear", "welch")
    ]
    return [f"{case.name} (nonlinear, welch)", "σ_L (s)", "kJ/kg", "with no delay"], rows


def misses(study: Study) -> list[str]:
    """The cells of the two tables that are far from the paper's."""
    found = []
    for (loop, method), printed in paper.ENERGY_KJ_PER_KG.items():
        for (controller, label), theirs in zip(CONTROLLERS.items(), printed, strict=True):
            off = 100 * (study.tables.mean(loop, method, controller) / theirs - 1)
            if not abs(off) <= MATCH_PERCENT:
                found.append(f"{loop} {label}, {method} ({off:+.1f} %)")
    return found


def findings(study: Study) -> list[str]:
    """The first is the verdict."""
    far, cells = misses(study), len(paper.ENERGY_KJ_PER_KG) * len(CONTROLLERS)
    said = [
        f"{cells - len(far)} of the {cells} figures of Tables I and II are within "
        f"{MATCH_PERCENT:g} % of the paper's, over {study.pairs} pairs of profiles."
    ]
    if far:
        said.append(f"These do not match: {'; '.join(far)}.")
    said.append(
        "The preset calibrated was fitted to the oracle row of Table I, because the drivers that "
        "the paper prints give absurd speeds. Agreement with that row is therefore no evidence."
        + ("" if study.preset == "calibrated" else f" This run used the preset {study.preset}.")
    )
    return said + [
        f"{'Holds' if holds else 'Does not hold'}: {claim}." for claim, holds in _claims(study)
    ]


def _claims(study: Study) -> list[tuple[str, bool]]:
    """The paper's conclusions, each with whether our figures bear it out."""
    mean, rows = study.tables.mean, paper.ENERGY_KJ_PER_KG
    sweep = study.by_leader
    undelayed = tuple(
        leader
        for leader, evaluation in sweep.items()
        if gains_of(evaluation.laws["oracle", "ccc_delay"])[0, 2] < _NO_DELAY_S
    )
    by_leader = [[e.mean(loop, "oracle", "ccc_delay") for e in sweep.values()] for loop in LOOPS]
    return [
        (
            "one connected vehicle saves at least 15 % against ACC",
            all(mean(*row, "ccc") <= 0.85 * mean(*row, "acc") for row in rows),
        ),
        ("the added delay saves more still", all(_delay_saving(study, *row) > 0 for row in rows)),
        (
            "Welch's gains use less energy than the periodogram's",
            all(_periodogram_excess(study, loop) > 0 for loop in LOOPS),
        ),
        (
            f"the best delay is zero for L = {_listed(paper.LEADERS_WITHOUT_DELAY)} (ours is "
            f"under {_NO_DELAY_S} s for L = {_listed(undelayed)})",
            set(paper.LEADERS_WITHOUT_DELAY) <= set(undelayed),
        ),
        (
            "each step to a farther connected vehicle saves energy",
            all(energies == sorted(energies, reverse=True) for energies in by_leader),
        ),
    ]


def _listed(leaders: tuple[int, ...]) -> str:
    return ", ".join(map(str, leaders)) or "none"


def _delay_saving(study: Study, loop: str, method: str) -> float:
    return -float(study.tables.excess_percent(loop, (method, "ccc_delay"), (method, "ccc")).mean())


def _periodogram_excess(study: Study, loop: str) -> float:
    pair = ("periodogram", "ccc_delay"), ("welch", "ccc_delay")
    return float(study.tables.excess_percent(loop, *pair).mean())
