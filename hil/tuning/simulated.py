"""Tuning on the real dynamics: from the spectral answer to the least energy within limits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from controller.config import Config, load_config, with_settings
from controller.config.control import Glide, Law
from controller.config.schema import instability
from controller.tuning import Spectra, delay_margin_s, optimise
from controller.tuning.search import DELAY_MARGIN_S
from dbc.errors import InputError
from hil.drive import Drive
from hil.traffic import Traffic
from hil.traffic.stretches import shared_stretch
from hil.tuning.result import fallback_law
from hil.tuning.score import Limits, corrected_energy_kj_per_kg, drive_with, reference_law
from hil.tuning.search import TUNED_GLIDE_KEYS, TUNED_PLAN_KEYS, Case, Search
from hil.tuning.spectral import prepare, settings_of

_SEARCH_RATE_HZ = 20
_CURVE_SHARES = (0.8, 0.9, 1.1, 1.25)  # of the tuned law's mean gap
_NEARER_SHARE = 0.4  # vehicle 3 of 8
_CURVE_EFFORT = 5  # a point of the curve starts from the answer, and gets this much less work


@dataclass(frozen=True, eq=False)
class SimulatedTrial:
    """Three drives behind one recording."""

    held_out: bool
    reference: Drive
    radar: Drive  # radar alone, tuned the same way under the same limits
    tuned: Drive


@dataclass(frozen=True)
class Point:
    """The best law for one limit on the mean gap. Figures are means over the recordings."""

    mean_gap_limit_m: float | None
    mean_gap_m: float
    energy_kj_per_kg: float  # corrected
    within_limits: bool
    law: Law


@dataclass(frozen=True, eq=False)
class SimulatedTuning:
    """What `tune_by_simulation` found."""

    config: Config
    radar_config: Config
    connected: tuple[int, ...]
    law: Law  # with a link for each of them; the configuration drops those of no use
    limits: Limits
    comparisons: tuple[SimulatedTrial, ...]
    curve: tuple[Point, ...]  # the first is the tuned law
    radar_point: Point
    warnings: tuple[str, ...]

    @property
    def delay_margin_s(self) -> float:
        """The least of all the law's regimes, with senders heard or not."""
        delay_s = self.config.truck.delay_s
        stable_s, unstable_s = 0.0, delay_margin_s(self.config.law, delay_s)
        while unstable_s - stable_s > 1e-6:
            middle_s = (stable_s + unstable_s) / 2
            if instability(self.config.law, delay_s + middle_s):
                unstable_s = middle_s
            else:
                stable_s = middle_s
        return stable_s

    @property
    def within_limits(self) -> bool:
        """Behind every recording that it was tuned on."""
        return not any(
            self.limits.excesses(each.tuned, each.reference)
            for each in self.comparisons
            if not each.held_out
        )

    @property
    def passed(self) -> bool:
        return self.within_limits and not any(c.tuned.summary.collision for c in self.comparisons)


def tune_by_simulation(
    traffics: Sequence[Traffic],
    config: Config | None = None,
    *,
    limits: Limits | None = None,
    delay_margin_s: float = DELAY_MARGIN_S,
    check_on: Sequence[Traffic] = (),
    tries_per_number: int = 180,
    on_progress: Callable[[float], None] = lambda share: None,
) -> SimulatedTuning:
    """Tune α, κ, each β and σ, and the corridor if `config` has one. Also tune radar alone.

    For the predictive profile, tune κ and the planner's weights.
    The gains in `config` do not matter, so the same data gives the same answer.
    """
    config, limits = config or Config(), limits or Limits()
    if config.paper:
        raise InputError("tuning by simulation counts on the safety filter. Leave out --paper.")
    connected, usable, spectra, warnings = prepare(traffics, check_on, config)
    quick = config.model_copy(update={"rate_hz": _SEARCH_RATE_HZ})

    def cases_of(group: Iterable[Traffic]) -> list[Case]:
        return [(each, drive_with(reference_law(config.law), each, quick)) for each in group]

    others = [shared_stretch(traffic, ()) for traffic in usable]
    if connected and config.rig.connected is None:
        others += _with_a_nearer_sender(traffics, connected[-1])
    search = Search(quick, cases_of(usable), limits, delay_margin_s, cases_of(others))
    if config.law.predictive.enabled:
        start = _shipped_planner(config, len(connected))
    else:
        start = _spectral_start(spectra, config, delay_margin_s)
    law = radar = search.best_from(start, tries_per_number)
    if reason := instability(law, config.truck.delay_s + delay_margin_s):
        raise InputError(f"with a delay margin of {delay_margin_s:g} s, {reason}.")
    on_progress(0.55)
    if connected:
        radar = search.best_from(fallback_law(start), tries_per_number)
    on_progress(0.7)
    curve = _curve(search, law, tries_per_number // _CURVE_EFFORT)
    law = curve[0].law
    drivers = reference_law(config.law), radar, law
    unseen = [shared_stretch(traffic, connected) for traffic in check_on]
    comparisons = tuple(
        SimulatedTrial(held_out, *(drive_with(each, traffic, config) for each in drivers))
        for held_out, group in ((False, usable), (True, unseen))
        for traffic in group
    )
    tuning = SimulatedTuning(
        config=with_settings(config, settings_of(law, connected)),
        radar_config=with_settings(config, settings_of(radar, ())),
        connected=connected,
        law=law,
        limits=limits,
        comparisons=comparisons,
        curve=curve,
        radar_point=_point(search, radar),
        warnings=(),
    )
    return replace(tuning, warnings=(*warnings, *_doubts(tuning)))


def _spectral_start(spectra: Spectra, config: Config, margin_s: float) -> Law:
    plain, delay_s = reference_law(config.law), config.truck.delay_s
    law = optimise(spectra, plain, delay_s, delay_margin_s=margin_s)
    acc = optimise(spectra.rows(0), plain, delay_s, delay_margin_s=margin_s)
    glide = config.law.glide
    if glide.enabled:
        glide = glide.model_copy(update=Glide().model_dump(include=set(TUNED_GLIDE_KEYS)))
    return law.model_copy(update={"fallback_beta_per_s": acc.beta_1_per_s, "glide": glide})


def _shipped_planner(config: Config, links: int) -> Law:
    law = load_config(None, {"profile": "predictive"}).law
    tuned = law.predictive.model_dump(include=set(TUNED_PLAN_KEYS))
    own = config.law.model_dump(include={"standstill_gap_m", "max_speed_mps"})
    planner = config.law.predictive.model_copy(update=tuned)
    return law.model_copy(update=own | {"predictive": planner, "links": law.links * links})


def _with_a_nearer_sender(traffics: Sequence[Traffic], farthest: int) -> list[Traffic]:
    """On the road the link takes whoever sends, so its wait must not suit the farthest alone."""
    nearer = max(round(farthest * _NEARER_SHARE), 2)
    return [
        shared_stretch(t, (nearer,)) for t in traffics if nearer < farthest and nearer in t.vehicles
    ]


def _curve(search: Search, law: Law, tries: int) -> tuple[Point, ...]:
    """The point of the limits asked for, and then those of other limits on the mean gap."""
    gap_m = max(drive_with(law, t, search.config).summary.mean_gap_m for t, _ in search.cases)
    limits = (replace(search.limits, mean_gap_m=max(round(s * gap_m), 1)) for s in _CURVE_SHARES)
    others = [replace(search, limits=each, side_cases=()) for each in limits]
    laws = [law, *(other.retuned(law, tries) for other in others)]

    def best(problem: Search) -> Point:
        """Of all the laws, since one search may find a valley that another missed."""
        points = (_point(problem, each) for each in laws)
        return min(points, key=lambda point: (not point.within_limits, problem.cost(point.law)))

    return best(search), *map(best, others)


def _point(search: Search, law: Law) -> Point:
    drives = [drive_with(law, traffic, search.config) for traffic, _ in search.cases]
    return Point(
        mean_gap_limit_m=search.limits.mean_gap_m,
        mean_gap_m=fmean(drive.summary.mean_gap_m for drive in drives),
        energy_kj_per_kg=fmean(corrected_energy_kj_per_kg(drive) for drive in drives),
        within_limits=search.allows(law),
        law=law,
    )


def _doubts(tuning: SimulatedTuning) -> Iterator[str]:
    if not tuning.connected:
        yield "no vehicle beyond vehicle 1 is connected, so only ACC was tuned."
    if not any(each.held_out for each in tuning.comparisons):
        yield "the savings are on the traffic that was tuned on, so they flatter. Use --check-on."
    if not tuning.law.glide.enabled and tuning.law.alpha_per_s < Law().alpha_per_s / 2:
        yield (
            "gains this soft move off slowly and let the gap drift. Add --profile eco, whose "
            "corridor and firm ACC at low speed prevent both."
        )
    for each in tuning.comparisons:
        drives = {"the tuned law": each.tuned} | (
            {"radar alone": each.radar} if tuning.connected else {}
        )
        for who, drive in drives.items():
            if broken := tuning.limits.excesses(drive, each.reference):
                yield f"{drive.name}: {who} breaks these limits: {', '.join(broken)}."
