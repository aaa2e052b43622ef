"""What a replay finds."""

import math
from dataclasses import dataclass
from typing import Any

from controller.config import Config
from controller.recording.origin import Origin
from dbc.compiled.records import Floats


@dataclass(frozen=True)
class Mismatch:
    """A frame as candump writes it, or None from the side that gave none."""

    time_s: float
    message: str
    recorded: str | None
    replayed: str | None
    signals: dict[str, tuple[float, float]]  # those that differ: recorded, then replayed


@dataclass(frozen=True)
class Asked:
    """What one side asked of the truck, over the whole drive."""

    engaged_s: float
    braking_s: float
    take_over_s: float
    min_command_mps2: float
    max_command_mps2: float


@dataclass(frozen=True)
class Comparison:
    """The replay's frames against the recorded ones."""

    ticks: int
    mismatches: int  # frames, of the commands and of the status
    command_mismatches: int  # TSC1 and XBR
    differing_ticks: int
    ticks_in_another_mode: int
    max_command_difference_mps2: float
    rms_command_difference_mps2: float
    first: Mismatch | None
    first_command: Mismatch | None
    changed_settings: dict[str, tuple[Any, Any]]  # recorded, then replayed
    recorded: Asked | None = None  # both are given where there are mismatches
    replayed: Asked | None = None


@dataclass(frozen=True)
class ModeChange:
    time_s: float
    mode: str
    reason: str
    take_over: bool


@dataclass(frozen=True)
class Intervention:
    """A stretch in which the safety filter lowered the command."""

    start_s: float
    end_s: float
    mode: str  # at its start
    min_gap_m: float
    min_command_mps2: float
    brake_warning: bool


@dataclass(frozen=True)
class V2vQuality:
    bsms: int
    most_senders_ahead: int
    linked_share: float  # of the time
    loss_share: float  # of the BSMs of the senders followed
    longest_silence_s: float  # likewise


@dataclass(frozen=True)
class TickTiming:
    """The intervals between the recorded ticks."""

    median_ms: float
    p99_ms: float
    longest_ms: float
    late_ticks: int  # by more than half a period


@dataclass(frozen=True)
class Input:
    """Something that the controller reads."""

    signal: str
    message: str
    needed: bool
    present: bool
    source: int | None = None  # its J1939 address


@dataclass(frozen=True)
class Findings:
    """What `--json` prints. A figure that the log does not give is NaN."""

    name: str
    kind: str
    format: str
    files: int
    frames: int
    ticks: int
    dropped_ticks: int
    mismatches: int | None  # None where nothing can be compared
    comparison: Comparison | None
    duration_s: float
    distance_m: float
    energy_kj_per_kg: float
    max_speed_mps: float
    min_gap_m: float
    max_engine_speed_rpm: float
    reference_torque_nm: float
    mode_s: dict[str, float]
    mode_change_count: int
    mode_changes: list[ModeChange]
    filter_share: float
    intervention_count: int
    interventions: list[Intervention]
    v2v: V2vQuality
    timing: TickTiming | None
    inputs: list[Input]
    missing: list[str]  # the needed inputs that never came
    warnings: list[str]
    recorded_by: Origin | None = None  # known where a recording has its configuration beside it
    replayed_by: Origin | None = None
    fuel_l: float = math.nan  # as the engine reported it in LFE1
    fuel_l_per_100km: float = math.nan
    library: str | None = None  # the exported controller that gave the frames

    @property
    def engaged_share(self) -> float:
        engaged_s = sum(self.mode_s[mode] for mode in ("active", "override", "hold"))
        return engaged_s / self.duration_s if self.duration_s else math.nan


@dataclass(frozen=True, eq=False)
class Replay:
    findings: Findings
    config: Config  # that it ran with
    overview: dict[str, Floats]  # the signals, thinned so that each peak and dip stays
