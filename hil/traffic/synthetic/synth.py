"""Synthetic traffic: a random leader, and a chain of human drivers who deepen its waves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.traffic.model import DEFAULT_LENGTH_M, Traffic, Vehicle, travelled_m
from hil.traffic.synthetic.drivers import STEP_S, HumanDriver, follow

MAX_VEHICLES = 64
MAX_SAMPLES = 4_800_000  # of all vehicles together; a file of more could not be read back
_SETTLING_STEPS = 2000  # driven and dropped, so that the traffic is stationary from its start


@dataclass(frozen=True)
class Preset:
    """The drivers, and a leader whose speed is a Matérn process with ν = 5/2."""

    driver: HumanDriver
    correlation_s: float  # ρ
    deviation_mps: float = 1.0  # C
    mean_speed_mps: float = 25.0  # v*
    warnings: tuple[str, ...] = ()

    @property
    def decay_per_s(self) -> float:
        """λ: the leader's speed is white noise through 1 / (s + λ)³."""
        return math.sqrt(5) / self.correlation_s


PRESETS = {
    # Fitted to the oracle row of the paper's Table I.
    "calibrated": Preset(HumanDriver(0.2, 0.4, 0.8, 0.9), correlation_s=10.0),
    "printed": Preset(
        HumanDriver(0.2, 0.8, 1.0, 1.0),
        correlation_s=5.0,
        warnings=(
            "the drivers that the paper prints amplify a wave 2.79 times per car, so the last "
            "cars reach absurd speeds and drive through each other. Use the preset calibrated "
            "for plausible traffic.",
        ),
    ),
}


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise InputError(f"there is no traffic preset {name!r}. Choose {' or '.join(PRESETS)}.")
    return PRESETS[name]


def synthesize(
    duration_s: float, seed: int, preset: str = "calibrated", vehicles: int = 8
) -> Traffic:
    """The paper's stationary traffic, at 10 Hz. A longer run of one seed continues a shorter."""
    chosen = preset_named(preset)
    samples = _sample_count(duration_s, seed, vehicles)
    leader_mps = _matern_speeds(chosen, _SETTLING_STEPS + samples, np.random.default_rng(seed))
    platoon = _platoon(leader_mps, chosen.driver, vehicles, samples)
    return Traffic(f"synthetic traffic ({preset}, seed {seed})", platoon, warnings=chosen.warnings)


def busy_road(seed: int, duration_s: float, vehicles: int = 8) -> Traffic:
    """The paper's calibrated traffic about 72 km/h, so that a truck at 90 km/h can keep up.

    Its waves are irregular. Those of `stop_and_go` are so regular that they flatter a forecast.
    """
    preset = replace(PRESETS["calibrated"], mean_speed_mps=20.0)
    samples = _sample_count(duration_s, seed, vehicles)
    leader_mps = _matern_speeds(preset, _SETTLING_STEPS + samples, np.random.default_rng(seed))
    platoon = _platoon(leader_mps, preset.driver, vehicles, samples)
    return Traffic(f"synthetic waves (seed {seed})", platoon)


def stop_and_go(seed: int = 0, duration_s: float = 400.0, vehicles: int = 8) -> Traffic:
    """Congestion, at 10 Hz: the leader slows now and then, and each driver brakes harder."""
    samples = _sample_count(duration_s, seed, vehicles)
    driver = PRESETS["calibrated"].driver._replace(
        max_speed_mps=28.0, max_accel_mps2=1.5, max_braking_mps2=4.0
    )
    leader_mps = _slowing_speeds(samples, np.random.default_rng(seed))
    return Traffic(
        f"stop-and-go traffic (seed {seed})", _platoon(leader_mps, driver, vehicles, samples)
    )


def _sample_count(duration_s: float, seed: int, vehicles: int) -> int:
    if seed < 0:
        raise InputError(f"the seed is {seed}, but must be 0 or more.")
    if not 1 <= vehicles <= MAX_VEHICLES:
        raise InputError(f"{vehicles} vehicles cannot be made. Ask for 1 to {MAX_VEHICLES}.")
    longest_s = MAX_SAMPLES // vehicles * STEP_S
    if not 1.0 <= duration_s <= longest_s:
        raise InputError(
            f"a duration of {duration_s:g} s cannot be made. With {vehicles} vehicles, ask for "
            f"1 to {longest_s:.0f} s."
        )
    return round(duration_s / STEP_S) + 1


def _matern_speeds(preset: Preset, samples: int, random: np.random.Generator) -> Floats:
    """Filtered white noise, which takes linear time where a covariance matrix would take cubic."""
    phase = np.arange(0.0, 20.0, preset.decay_per_s * STEP_S)
    impulse = phase**2 * np.exp(-phase)
    impulse *= preset.deviation_mps / np.linalg.norm(impulse)
    noise = random.standard_normal(samples + len(impulse) - 1)
    return np.asarray(preset.mean_speed_mps + np.convolve(noise, impulse, "valid"), np.float64)


def _slowing_speeds(samples: int, random: np.random.Generator) -> Floats:
    """Cruise, brake, wait and recover, each for a random while."""
    times_s, speeds_mps = [0.0], [20.5]
    while times_s[-1] < samples * STEP_S:
        cruise_mps = speeds_mps[-1]
        slow_mps, next_cruise_mps = (
            cruise_mps - random.uniform(3.8, 5.6),
            random.uniform(19.5, 21.5),
        )
        for lasts_s, speed_mps in (
            (random.uniform(4.0, 13.0), cruise_mps),
            ((cruise_mps - slow_mps) / random.uniform(1.1, 1.5), slow_mps),
            (random.uniform(0.5, 2.0), slow_mps),
            ((next_cruise_mps - slow_mps) / random.uniform(0.4, 0.6), next_cruise_mps),
        ):
            times_s.append(times_s[-1] + lasts_s)
            speeds_mps.append(speed_mps)
    rounding = np.hanning(41)  # a foot takes a few seconds to move between the pedals
    cornered = np.interp(np.arange(samples + len(rounding) - 1) * STEP_S, times_s, speeds_mps)
    return np.asarray(np.convolve(cornered, rounding / rounding.sum(), "valid"), np.float64)


def _platoon(
    leader_mps: Floats, driver: HumanDriver, vehicles: int, samples: int
) -> dict[int, Vehicle]:
    """The last `samples` of the leader and its followers. Vehicle 1 starts at position 0."""
    all_s = np.arange(len(leader_mps), dtype=np.float64) / round(1 / STEP_S)
    time_s = all_s[:samples]
    speed_mps, position_m = leader_mps, travelled_m(all_s, leader_mps)
    chain = [(speed_mps[-samples:], position_m[-samples:])]
    for _ in range(vehicles - 1):
        speed_mps, gap_m = follow(driver, speed_mps)
        position_m = np.subtract(position_m, gap_m, out=gap_m)  # in place: long runs are large
        position_m -= DEFAULT_LENGTH_M
        chain.append((speed_mps[-samples:], position_m[-samples:]))
    origin_m = position_m[-samples]
    for _, position_m in chain:
        position_m -= origin_m
    return {number: Vehicle(time_s, *columns) for number, columns in enumerate(chain[::-1], 1)}
