"""What a replay knows of each tick, and those values as named signals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.output.status import Status
from dbc.compiled.records import Floats, Record

_OF_STATUS = (
    *("mode", "reason", "take_over", "speed_mps", "set_speed_mps", "gap_m", "lead_speed_mps"),
    *("gap_term_mps2", "lead_term_mps2", "links_term_mps2", "extra_term_mps2", "desired_mps2"),
    *("bound_mps2", "command_mps2", "resistance_mps2", "filter_active", "brake_warning"),
    *("braking", "senders"),
)
_OF_TRUCK = ("mass_kg", "counted_braking_mps2", "yielding", "brake_overuse")
_OF_ROW = (
    *("wheel_speed_mps", "accel_mps2", "position_m", "energy_kj_per_kg", "engine_speed_rpm"),
    *("engine_torque_percent", "accelerator_percent", "brake_pedal", "replayed_mode"),
    "replayed_command_mps2",
)
_OF_LINK = ("weight", "distance_m", "speed_mps", "sender_id")


class ReplayRow(Record):
    time_s: float  # from the first tick
    status: Status
    is_recorded: bool  # the status is the log's own, and not that of the replay
    replayed_mode: int
    replayed_command_mps2: float
    replayed_braking: bool
    replayed_take_over: bool
    mismatches: int
    command_mismatches: int
    target_unseen: bool
    wheel_speed_mps: float  # NaN while stale
    speed_is_new: bool
    level_road_mps2: float
    coasting_mps2: float  # the traction with no torque; NaN if unknown
    brake_pedal: bool
    in_gear: bool
    friction_percent: float
    # The rest is filled in by `watch`.
    elapsed_s: float  # since the tick before; 0 across a gap
    accel_mps2: float
    position_m: float
    energy_kj_per_kg: float
    engine_speed_rpm: float
    engine_torque_percent: float
    accelerator_percent: float
    fuel_l_per_h: float


class Sampler:
    """Picks the first row of each period, however the rows are batched."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._last = rate_hz, -1.0

    def __call__(self, rows: NDArray[Any]) -> NDArray[Any]:
        periods = np.floor(rows["time_s"] * self._rate_hz + 1e-6)
        chosen = np.flatnonzero(np.diff(periods, prepend=self._last))
        self._last = periods[-1]
        # As bytes, because NumPy copies records field by field.
        return rows.view(np.uint8).reshape(len(rows), -1)[chosen].ravel().view(rows.dtype)


def signals_of(rows: NDArray[Any], links: int) -> dict[str, Floats]:
    """The columns of signals.csv."""
    status = rows["status"]
    columns = {"time_s": rows["time_s"]} | {name: status[name] for name in _OF_STATUS}
    columns |= {name: rows[name] for name in _OF_ROW}
    for index in range(links):
        columns |= {f"link{index}_{name}": status["links"][name][:, index] for name in _OF_LINK}
    columns |= {name: status[name] for name in _OF_TRUCK}
    columns["fuel_l_per_h"] = rows["fuel_l_per_h"]
    for name in ("forecast_speed_mps", "planned_speed_mps", "plan_failures", "knows_road"):
        columns[name] = np.where(status["plans"], status[name], np.nan)
    return {name: values.astype(float) for name, values in columns.items()}
