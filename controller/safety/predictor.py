"""The delay predictor: where the commands that are already on their way will take the truck."""

from controller.history import History, recall
from dbc.compiled.jit import inlined, kernel


@kernel
def predict(
    history: History,
    speed_mps: float,
    ticks: int,
    period_s: float,
    braking_mps2: float,
    pull_doubt: float = 0.0,
) -> tuple[float, float]:
    """The speed after the last `ticks` commands have acted, and the travel until then.

    Braking beyond `braking_mps2` is not counted on, and acceleration may be more by `pull_doubt`.
    """
    # Each step waits for the last, so the stop at rest is left out where it cannot be reached.
    if speed_mps > braking_mps2 * (ticks + 1) * period_s:
        return _integrate(history, speed_mps, ticks, period_s, braking_mps2, pull_doubt, False)
    return _integrate(history, speed_mps, ticks, period_s, braking_mps2, pull_doubt, True)


@inlined
def _integrate(
    history: History,
    speed_mps: float,
    ticks: int,
    period_s: float,
    braking_mps2: float,
    pull_doubt: float,
    may_stop: bool,
) -> tuple[float, float]:
    speeds_mps = 0.0
    for ticks_ago in range(ticks, 0, -1):
        accel_mps2 = recall(history, ticks_ago)
        accel_mps2 = max(accel_mps2, -braking_mps2) + pull_doubt * max(accel_mps2, 0.0)
        speeds_mps += speed_mps
        speed_mps += accel_mps2 * period_s
        if may_stop:
            speed_mps = max(speed_mps, 0.0)
    return speed_mps, speeds_mps * period_s
