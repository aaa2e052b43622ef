"""From the records of a finished run to its findings."""

import functools
import math
from typing import Any

import numpy as np
from cantools.database.can import Message

from controller.engagement.state_machine import Event, Mode
from controller.recording.origin import Origin, read_origin, this_origin
from controller.state import State
from dbc.compiled.records import as_numpy
from dbc.errors import InputError
from dbc.frames import PAYLOAD_BYTES, data_of
from dbc.j1939 import TSC1, XBR, pgn_of
from dbc.tables import own_dbc
from hil.replay.input.ticks import Chunk
from hil.replay.loop import Difference
from hil.replay.metrics import INTERVAL_BIN_US, MAX_LISTED, Cadence, RadioMetrics
from hil.replay.result import (
    Asked,
    Comparison,
    Findings,
    Input,
    Intervention,
    Mismatch,
    ModeChange,
    TickTiming,
    V2vQuality,
)
from hil.replay.run import Run


class _Requests:
    """Sums up one side's ticks."""

    def __init__(self) -> None:
        self._times_s, self._least_mps2, self._most_mps2 = np.zeros(3), math.nan, math.nan

    def add(
        self, elapsed_s: Chunk, mode: Chunk, braking: Chunk, take_over: Chunk, command_mps2: Chunk
    ) -> None:
        engaged = (mode >= Mode.ACTIVE.value) & (mode <= Mode.HOLD.value)
        self._times_s += [(elapsed_s * flags).sum() for flags in (engaged, braking, take_over)]
        asked_mps2 = command_mps2[engaged]
        self._least_mps2 = np.fmin.reduce(asked_mps2, initial=self._least_mps2)
        self._most_mps2 = np.fmax.reduce(asked_mps2, initial=self._most_mps2)

    def asked(self) -> Asked:
        engaged_s, braking_s, take_over_s = self._times_s.round(6).tolist()
        extremes = float(self._least_mps2), float(self._most_mps2)
        return Asked(engaged_s, braking_s, take_over_s, *extremes)


class Tally:
    """The size of the differences between the recorded and the replayed ticks."""

    def __init__(self) -> None:
        self._frames = self._commands = self._ticks = self._modes = 0
        self._largest_mps2 = self._squares = 0.0
        self._recorded, self._replayed = _Requests(), _Requests()

    def add(self, rows: Chunk) -> None:
        names = ("mode", "braking", "take_over", "command_mps2")
        elapsed_s = rows["elapsed_s"].copy()  # a column of wide rows is slow to read
        self._recorded.add(elapsed_s, *(rows["status"][name] for name in names))
        self._replayed.add(elapsed_s, *(rows[f"replayed_{name}"] for name in names))
        if not rows["mismatches"].any():
            return
        differing, status = rows["mismatches"] > 0, rows["status"]
        self._frames += int(rows["mismatches"].sum())
        self._commands += int(rows["command_mismatches"].sum())
        self._ticks += int(differing.sum())
        self._modes += int((differing & (status["mode"] != rows["replayed_mode"])).sum())
        off_mps2 = np.nan_to_num(rows["replayed_command_mps2"] - status["command_mps2"])[differing]
        self._largest_mps2 = max(self._largest_mps2, float(np.abs(off_mps2).max()))
        self._squares += float(np.square(off_mps2).sum())

    def comparison(self, run: Run, changed: dict[str, tuple[Any, Any]]) -> Comparison | None:
        if not run.stream.is_recording or (run.metrics[0].ticks and not run.compared_ticks):
            return None
        return Comparison(
            ticks=run.compared_ticks,
            mismatches=self._frames,
            command_mismatches=self._commands,
            differing_ticks=self._ticks,
            ticks_in_another_mode=self._modes,
            max_command_difference_mps2=self._largest_mps2,
            rms_command_difference_mps2=math.sqrt(self._squares / max(run.compared_ticks, 1)),
            first=_mismatch(run.replayers[0].first),
            first_command=_mismatch(run.replayers[0].first_command),
            changed_settings=changed,
            recorded=self._recorded.asked() if self._frames else None,
            replayed=self._replayed.asked() if self._frames else None,
        )


def findings_of(run: Run, comparison: Comparison | None) -> Findings:
    seen, stream, state = run.metrics[0], run.stream, run.state[0]
    mode_s = as_numpy(seen.mode_s).tolist()
    changes = as_numpy(seen.changes)[: min(seen.change_count, MAX_LISTED)].tolist()
    episodes = as_numpy(seen.episodes)[: min(seen.episode_count, MAX_LISTED)].tolist()
    inputs, torque = _inputs(run, state), state.readings.reference_torque_nm
    return Findings(
        name=stream.source.name,
        kind=str(run.kind),
        format=stream.info.format,
        files=len(stream.source.logs),
        frames=stream.info.frames,
        ticks=int(seen.ticks),
        dropped_ticks=run.dropped_ticks,
        mismatches=comparison.mismatches if comparison else None,
        comparison=comparison,
        duration_s=float(seen.time_s),
        distance_m=float(seen.distance_m) if seen.max_speed_mps >= 0 else math.nan,
        energy_kj_per_kg=float(seen.energy_kj_per_kg) if seen.max_speed_mps >= 0 else math.nan,
        max_speed_mps=float(seen.max_speed_mps),
        min_gap_m=float(seen.min_gap_m),
        max_engine_speed_rpm=float(seen.max_engine_speed_rpm),
        reference_torque_nm=float(torque.value) if torque.heard else math.nan,
        mode_s={_named(Mode, mode): round(mode_s[mode], 6) for mode in Mode},
        mode_change_count=int(seen.change_count),
        mode_changes=[
            ModeChange(time_s, _named(Mode, mode), _named(Event, reason), take_over)
            for time_s, mode, reason, take_over in changes
        ],
        filter_share=_share(seen.filter_s, sum(mode_s)),
        intervention_count=int(seen.episode_count),
        interventions=[
            Intervention(start_s, end_s, _named(Mode, mode), *rest)
            for start_s, end_s, mode, *rest in episodes
        ],
        v2v=_quality(seen.radio, sum(mode_s)),
        timing=_timing(seen.cadence, run.config.rate_hz),
        inputs=inputs,
        missing=[item.signal for item in inputs if item.needed and not item.present],
        warnings=run.all_warnings(),
        recorded_by=_origin(run),
        replayed_by=run.library.origin if run.library else this_origin(),
        library=run.library.name if run.library else None,
        fuel_l=float(seen.fuel_l),
        fuel_l_per_100km=_share(seen.fuel_l, seen.distance_m / 1e5),
    )


def _origin(run: Run) -> Origin | None:
    file = run.stream.source.config_file
    try:
        return read_origin(file) if file and run.stream.is_recording else None
    except InputError:  # already a warning
        return None


def _inputs(run: Run, state: State) -> list[Input]:
    readings = state.readings
    brakes = readings.brake_switch.reading, readings.ebs_brake_switch.reading
    buttons = readings.set_switch.reading, readings.resume_switch.reading
    needs_torque = run.config.truck.reference_torque_nm is None
    of_truck = (
        ("speed", "CCVS1", True, [readings.speed_kph]),
        ("brake switch", "CCVS1, EBC1", True, brakes),
        ("accelerator", "EEC2", True, [readings.accelerator.reading]),
        ("set and resume", "CCVS1", True, buttons),
        ("gear ratio", "ETC2, EEC1", True, [readings.gear_ratio, readings.engine.speed_rpm]),
        ("reference torque", "EC1", needs_torque, [readings.reference_torque_nm]),
        ("XBR state", "EBC5", True, [readings.xbr_state]),
        ("set speed", "CCVS1", False, [readings.set_speed_kph]),
        ("friction torque", "EEC3", False, [readings.friction_percent]),
        ("shifting", "ETC1", False, [readings.shifting]),
        ("XBR limit", "EBC5", False, [readings.xbr_limit_mps2]),
        ("retarder", "ERC1", False, [readings.retarder.torque_percent]),
        ("weight", "CVW", False, [readings.weight_kg]),
    )
    inputs = []
    for signal, message, needed, any_of in of_truck:
        source = next((int(reading.source) for reading in any_of if reading.heard), None)
        inputs.append(Input(signal, message, needed, source is not None, source))
    return [
        *inputs,
        Input("radar", f"preset {run.config.radar.preset}", True, bool(state.radar.heard)),
        Input("own position", "V2X bus, VP", False, bool(state.senders.own.fixed_s)),
        Input("BSMs", "V2X bus", False, bool(run.metrics[0].radio.bsms)),
    ]


def _quality(radio: RadioMetrics, duration_s: float) -> V2vQuality:
    return V2vQuality(
        bsms=int(radio.bsms),
        most_senders_ahead=int(radio.most_senders),
        linked_share=_share(radio.linked_s, duration_s),
        loss_share=_share(max(radio.sent - radio.received, 0), radio.sent),
        longest_silence_s=float(radio.longest_silence_s) if radio.sent else math.nan,
    )


def _timing(cadence: Cadence, rate_hz: int) -> TickTiming | None:
    so_far = np.cumsum(as_numpy(cadence.counts))
    if not so_far[-1]:
        return None
    median, p99 = np.searchsorted(so_far, np.array([0.5, 0.99]) * so_far[-1]) * INTERVAL_BIN_US
    on_time = so_far[round(1.5e6 / rate_hz / INTERVAL_BIN_US)]
    longest_ms = float(cadence.longest_us) / 1e3
    return TickTiming(float(median) / 1e3, float(p99) / 1e3, longest_ms, int(so_far[-1] - on_time))


def _mismatch(difference: Difference) -> Mismatch | None:
    if not difference.found:
        return None
    frames = difference.recorded, difference.replayed
    old, new = (
        f"{f.can_id:08X}#{data_of(f.payload, f.length).hex().upper()}" if f.length else None
        for f in frames
    )
    can_id = int(frames[new is not None].can_id)
    message, signals = _our_messages().get(pgn_of(can_id)), {}
    if message and all(frame.length == PAYLOAD_BYTES for frame in frames):
        before, after = (_decoded(message, frame.payload) for frame in frames)
        signals = {name: (was, after[name]) for name, was in before.items() if was != after[name]}
    name = message.name if message else f"{can_id:08X}"
    return Mismatch(float(difference.time_s), name, old, new, signals)


def _decoded(message: Message, payload: int) -> Any:
    return message.decode(data_of(payload), decode_choices=False)


@functools.cache
def _our_messages() -> dict[int, Message]:
    commands = map(own_dbc("j1939").get_message_by_frame_id, (TSC1.can_id, XBR.can_id))
    return {pgn_of(m.frame_id): m for m in (*own_dbc("status").messages, *commands)}


def _named(kind: type[Mode] | type[Event], number: int) -> str:
    """A later release may have recorded a number that has no name here."""
    return next((item.name.lower() for item in kind if item == number), str(number))


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else math.nan
