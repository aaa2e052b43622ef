"""From recorded traffic to a configuration, tried on traffic that it was not tuned on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from controller.config import Config, with_settings
from controller.config.control import Law
from controller.config.rig import Plant
from controller.tuning import (
    Spectra,
    check_adequacy,
    optimise,
    periodogram,
    pool,
    welch,
)
from controller.tuning.adequacy import SHORTEST_S
from controller.tuning.search import DELAY_MARGIN_S
from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.drive import Drive
from hil.sim.simulation import simulate
from hil.traffic import Traffic
from hil.traffic.stretches import SAMPLE_STEP_S, sampled_speeds, shared_stretch, stretch
from hil.traffic.synthetic.oracle import oracle_spectra
from hil.tuning.result import Trial, Tuning, doubts, fallback_law

ESTIMATORS: dict[str, Callable[[Floats, float], Spectra]] = {
    "periodogram": periodogram,
    "welch": welch,
}
METHODS = ("oracle", *ESTIMATORS)
_MAX_FOLDS = 5


def tune(
    traffics: Sequence[Traffic],
    config: Config | None = None,
    *,
    method: str = "welch",
    delay_margin_s: float = DELAY_MARGIN_S,
    free_alpha: bool = False,
    check_on: Sequence[Traffic] = (),
    preset: str = "calibrated",
) -> Tuning:
    """Tune `config` on all of `traffics`.

    The trials drive behind `check_on`. Without it, each part of the data is held out in turn and
    the rest is tuned on afresh. The method `oracle` takes the exact spectra of the synthetic
    `preset`, so all the traffic is left for the trials.
    """
    config = config or Config()
    if method not in METHODS:
        raise InputError(
            f"there is no method {method!r}. Choose one of {', '.join(METHODS)}, "
            "or simulation (in Python, tune_by_simulation)."
        )
    connected, usable, measured, warnings = prepare(traffics, check_on, config)
    # The forecast would take the place of the gains that are found. Only the planner needs it.
    if not config.law.predictive.enabled:
        config = with_settings(config, {"law.forecast.enabled": False})

    def spectra_of(parts: Sequence[Traffic]) -> Spectra:
        if method == "oracle":
            return oracle_spectra(connected, preset, max(traffics[0].vehicles))
        return _estimate(parts, connected, method)

    def law_from(spectra: Spectra) -> Law:
        delay_s, margin_s = config.truck.delay_s, delay_margin_s
        law = optimise(spectra, config.law, delay_s, delay_margin_s=margin_s, free_alpha=free_alpha)
        acc = optimise(spectra.rows(0), law, delay_s, delay_margin_s=margin_s)
        return law.model_copy(update={"fallback_beta_per_s": acc.beta_1_per_s})

    spectra = spectra_of(usable)
    law = law_from(spectra)
    tuned = with_settings(config, settings_of(law, connected) | {"paper": False})
    if check_on or method == "oracle":
        rounds = [(law, [shared_stretch(traffic, connected) for traffic in check_on] or usable)]
    else:
        rounds = [(law_from(spectra_of(rest)), held) for rest, held in _folds(usable, connected)]
    trials, example = _try_out(rounds, config, connected)
    tuning = Tuning(
        config=tuned,
        method=method,
        names=tuple(traffic.name for traffic in usable),
        connected=connected,
        law=law,
        spectra=spectra,
        measured=measured,
        required_margin_s=delay_margin_s,
        paper=config.paper,
        trials=trials,
        example=example,
        warnings=(),
    )
    return replace(tuning, warnings=(*warnings, *doubts(tuning, free_alpha)))


def prepare(
    traffics: Sequence[Traffic], check_on: Sequence[Traffic], config: Config
) -> tuple[tuple[int, ...], list[Traffic], Spectra, list[str]]:
    """The connected vehicles, the recordings fit to tune on, their spectra, and warnings."""
    if not traffics:
        raise InputError("there is no traffic to tune from. Give at least one recording.")
    _refuse_repeats([*traffics, *check_on])
    connected = _connected([*traffics, *check_on], config)
    return connected, *_screen([shared_stretch(t, connected) for t in traffics], connected)


def _refuse_repeats(traffics: Sequence[Traffic]) -> None:
    seen: dict[bytes, Traffic] = {}
    for traffic in traffics:
        speeds_mps = traffic.vehicles[1].speed_mps
        if speeds_mps.tobytes() in seen and speeds_mps.min() < speeds_mps.max():
            raise InputError(
                f"{traffic.name}: is the same traffic as {seen[speeds_mps.tobytes()].name}, so a "
                "trial on it would prove nothing. Give each recording once."
            )
        seen[speeds_mps.tobytes()] = traffic


def _connected(traffics: Sequence[Traffic], config: Config) -> tuple[int, ...]:
    """Those chosen, or else the farthest that every recording has. The radar has vehicle 1."""
    chosen = config.rig.connected
    if chosen is None:
        chosen = (max(set.intersection(*(set(traffic.vehicles) for traffic in traffics))),)
    for traffic in traffics:
        chosen = traffic.connected(chosen)
    return tuple(number for number in chosen if number != 1)


def _duration_s(traffic: Traffic) -> float:
    start_s, end_s = traffic.span_s()
    return end_s - start_s


def _estimate(parts: Sequence[Traffic], connected: Sequence[int], method: str) -> Spectra:
    return pool([ESTIMATORS[method](sampled_speeds(p, connected), SAMPLE_STEP_S) for p in parts])


def _screen(
    traffics: Sequence[Traffic], connected: Sequence[int]
) -> tuple[list[Traffic], Spectra, list[str]]:
    """The recordings that are long enough, their spectra, and warnings."""
    short = [traffic for traffic in traffics if round(_duration_s(traffic), 1) < SHORTEST_S]
    warnings = [
        f"{traffic.name}: too short to tune from: it lasts {_duration_s(traffic):.1f} s, and the "
        f"least is {SHORTEST_S:.0f} s."
        for traffic in short
    ]
    usable = [traffic for traffic in traffics if traffic not in short]
    if not usable:
        raise InputError(f"{warnings[0]} Record several minutes of traffic with waves in it.")
    measured = _estimate(usable, connected, "welch")
    names = ", ".join(traffic.name for traffic in usable)
    try:
        thin = [f"{names}: {warning}" for warning in check_adequacy(measured)]
    except InputError as error:
        raise InputError(f"{names}: {error}") from error
    return usable, measured, [f"{warning} It is left out." for warning in warnings] + thin


def _folds(
    traffics: Sequence[Traffic], connected: Sequence[int]
) -> Iterator[tuple[list[Traffic], list[Traffic]]]:
    """Pairs of what to tune on and what to hold out: whole recordings, or the halves of one."""
    if len(traffics) == 1:
        whole, (start_s, end_s) = traffics[0], traffics[0].span_s()
        if end_s - start_s < 2 * SHORTEST_S:
            return
        middle_s = (start_s + end_s) / 2
        traffics = [
            replace(stretch(whole, connected, *span_s), name=f"{whole.name}, {which} half")
            for which, span_s in (("first", (start_s, middle_s)), ("second", (middle_s, end_s)))
        ]
    folds = min(len(traffics), _MAX_FOLDS)
    for fold in range(folds):
        held = list(traffics[fold::folds])
        yield [traffic for traffic in traffics if traffic not in held], held


def settings_of(law: Law, connected: Sequence[int]) -> dict[str, Any]:
    """A link with no gain takes no sender, so its vehicle must go too, or others would shift."""
    useful = {n: link for n, link in zip(connected, law.links, strict=True) if link.beta_per_s}
    return {
        "law": law.model_dump(mode="json"),
        "law.links": [link.model_dump(mode="json") for link in useful.values()],
        "rig.connected": list(useful),
    }


def _try_out(
    rounds: Sequence[tuple[Law, Sequence[Traffic]]], config: Config, connected: Sequence[int]
) -> tuple[tuple[Trial, ...], tuple[Drive, Drive] | None]:
    config = config.model_copy(update={"plant": Plant()})  # which only the rig can model
    trials, example = [], None
    for law, held in rounds:
        acc_config = with_settings(config, settings_of(fallback_law(law), ()))
        tuned_config = with_settings(config, settings_of(law, connected))
        for traffic in held:
            acc, tuned = simulate(traffic, acc_config), simulate(traffic, tuned_config)
            trials.append(Trial(traffic.name, acc.summary, tuned.summary))
            example = example or (acc, tuned)
    return tuple(trials), example
