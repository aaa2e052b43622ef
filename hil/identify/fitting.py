"""What the fits share. They explain changes of speed, so no speed is ever differentiated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dbc.compiled.records import Floats
from hil.identify.observations import Observations

STEP_S = 0.02
CALMEST_MPS2 = 0.03  # with less spread of the acceleration, a fit explains only rounding
_FEWEST_WINDOWS = 20
_SHORTEST_S = 10.0
_BLOCKS = 10
_LONGEST_HOLE_S = 0.6
_HUBER_DEVIATIONS = 1.5


@dataclass(frozen=True)
class Estimate:
    """`error` is the standard error."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Windows:
    """Stretches between two measured speeds, through which an input was known."""

    grid_s: Floats
    inputs: Floats  # on that grid, with the holes bridged
    start_s: Floats
    end_s: Floats
    accel_mps2: Floats  # the mean of each
    speed_mps: Floats

    def mean_of(self, integral: Floats, delay_s: float = 0.0) -> Floats:
        """Each window's mean of a delayed signal, from its integral on the grid."""
        ends_s = self.start_s, self.end_s
        start, end = (np.interp(t - delay_s, self.grid_s, integral) for t in ends_s)
        return (end - start) / (self.end_s - self.start_s)


def windows_of(
    seen: Observations, inputs: Floats, length_s: float, before_s: float, slowest_mps: float
) -> Windows | None:
    """None if there are too few. The input must also be known for `before_s` before each."""
    known, times_s, speeds_mps = np.isfinite(inputs), seen.speed_time_s, seen.speed_mps
    if known.sum() < 2 or len(times_s) < 2:
        return None
    step_s = float(np.median(np.diff(times_s)))
    stride, hole_s = max(round(length_s / step_s), 1), max(_LONGEST_HOLE_S, 2.5 * step_s)
    first = np.arange(0, len(times_s) - stride, max(stride // 2, 1))
    start_s, end_s = times_s[first], times_s[first + stride]
    low, high = speeds_mps[first], speeds_mps[first + stride]
    holes = np.append(0, np.cumsum(~known[1:] | (np.diff(seen.time_s) > hole_s)))
    earlier, later = (np.interp(t, seen.time_s, holes) for t in (start_s - before_s, end_s))
    usable = (earlier == later) & (start_s - before_s >= seen.time_s[known][0])
    usable &= (np.minimum(low, high) > slowest_mps) & (end_s - start_s < length_s + hole_s)
    if usable.sum() < max(_FEWEST_WINDOWS, _SHORTEST_S / step_s / max(stride // 2, 1)):
        return None
    grid_s = np.arange(seen.time_s[0], seen.time_s[-1] + STEP_S, STEP_S)
    bridged = np.interp(grid_s, seen.time_s[known], inputs[known])
    accel_mps2, speed_mps = (high - low) / (end_s - start_s), (low + high) / 2
    return Windows(grid_s, bridged, *(x[usable] for x in (start_s, end_s, accel_mps2, speed_mps)))


def integral_of(values: Floats) -> Floats:
    integral: Floats = cumulative_trapezoid(values, dx=STEP_S, initial=0)
    return integral


def regress(design: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and the residuals without their weights."""
    solution = np.linalg.lstsq(design * weights[:, None], target * weights, rcond=1e-10)[0]
    coefficients = solution.astype(float)
    return coefficients, target - design @ coefficients


def robust_weights(residuals: Floats) -> Floats:
    """Huber's, so that a gear shift or a bump has little say."""
    usual = _HUBER_DEVIATIONS * 1.4826 * np.median(np.abs(residuals)) + 1e-9
    weights: Floats = np.sqrt(usual / np.maximum(np.abs(residuals), usual))
    return weights


def jackknife(fit: Callable[[Floats], Floats], weights: Floats) -> list[Estimate]:
    """Errors from leaving out a tenth of the drive at a time, to allow for slow disturbances."""
    block = np.arange(len(weights)) * _BLOCKS // len(weights)
    others = np.array([fit(weights * (block != number)) for number in range(_BLOCKS)])
    errors = np.sqrt((_BLOCKS - 1) * others.var(axis=0))
    return [Estimate(float(v), float(e)) for v, e in zip(fit(weights), errors, strict=True)]
