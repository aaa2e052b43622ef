"""How the simulated truck's units take a controller's frames: all that they know of it."""

import math

from controller.config.inputs import J1939
from dbc.codec import decode, decode_raw, encode_raw
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from dbc.frames import PAYLOAD_BYTES, TRUCK_BUS, Frame, Kind
from dbc.j1939 import (
    ACC1,
    CCVS2,
    DISABLED,
    TSC1,
    TSC1_COUNTS,
    TSC1_LIMIT_MODE,
    TSC1_SPEED_MODE,
    TSC1_TEMPORARY_PURPOSE,
    XBR,
    XBR_ADDITION_MODE,
    XBR_COUNTS,
    XBR_EMERGENCY_PRIORITY,
    XBR_MAXIMUM_MODE,
    destination_of,
    pgn_of,
    sign_tsc1,
    sign_xbr,
    source_of,
    tsc1_is_intact,
    tsc1_is_unsigned,
    xbr_is_intact,
)
from hil.rig.script import Cue, Cues, is_on
from hil.rig.truck.models import Traits

_NEVER_S = -math.inf
ENGINE_BRAKE_ADDRESS, DRIVELINE_RETARDER_ADDRESS = 0x0F, 0x10
_CCVS2_TIMEOUT_S = 0.3
_ACC1_TIMEOUT_S = 0.5


class RequestPort(Record):
    started: bool
    counter: int
    mode: int  # the control mode
    value: float  # per cent of torque, or m/s²
    speed_rpm: float
    until_s: float  # the request holds until then
    faulty: bool  # the last frame was damaged


class Dashboard(Record):
    until_s: float
    mode: float
    distance_m: float
    alert: float  # NaN if neither warning is available


class Requests(Record):
    engine: RequestPort
    brakes: RequestPort
    retarder: RequestPort
    emergency: bool  # the priority of the last XBR
    disabled_for_s: float  # the stock cruise
    dashboard: Dashboard


@inlined
def is_asked(port: RequestPort, time_s: float) -> bool:
    return port.started and time_s < port.until_s


@inlined
def retarder_address(plant: Traits) -> int:
    return DRIVELINE_RETARDER_ADDRESS if plant.driveline_retarder else ENGINE_BRAKE_ADDRESS


@kernel
def receive(
    requests: Requests, addresses: J1939, plant: Traits, cues: Cues, frame: Frame, time_s: float
) -> None:
    """Take a frame from the controller."""
    if frame.bus != TRUCK_BUS or frame.kind != Kind.EXTENDED or frame.length != PAYLOAD_BYTES:
        return
    can_id, payload = int(frame.can_id), frame.payload
    # The priority is the sender's to choose.
    pgn, own = pgn_of(can_id), source_of(can_id) == addresses.own_address
    destination = destination_of(can_id) if own else -1
    until_s = time_s + plant.command_timeout_s
    if is_on(cues, Cue.BUS_SILENT):
        return
    if pgn == TSC1.pgn and destination == addresses.engine_address:
        temporary = decode_raw(payload, TSC1.Purpose) == TSC1_TEMPORARY_PURPOSE
        taken = (temporary or not plant.temporary_tsc1_only) and not is_on(cues, Cue.ENGINE_IGNORES)
        _take_tsc1(requests.engine, plant, cues, can_id, payload, until_s if taken else _NEVER_S)
    elif pgn == TSC1.pgn and destination == retarder_address(plant):
        _take_tsc1(requests.retarder, plant, cues, can_id, payload, until_s)
    elif pgn == XBR.pgn and destination == addresses.brakes_address:
        _take_xbr(requests, cues, can_id, payload, until_s)
    elif pgn == CCVS2.pgn and destination == addresses.engine_address:
        disables = decode(payload, CCVS2.Disable) == 1 and plant.obeys_ccvs2
        requests.disabled_for_s = _CCVS2_TIMEOUT_S if disables else 0.0
    elif pgn == ACC1.pgn:
        shown = requests.dashboard
        shown.until_s, shown.mode = time_s + _ACC1_TIMEOUT_S, decode(payload, ACC1.Mode)
        shown.distance_m = decode(payload, ACC1.LeadDistance)
        shut_off, alert = decode(payload, ACC1.ShutOffWarning), decode(payload, ACC1.DistanceAlert)
        shown.alert = shut_off if shut_off == 1 or math.isnan(alert) else alert


@kernel
def _take_tsc1(
    port: RequestPort, plant: Traits, cues: Cues, can_id: int, payload: int, until_s: float
) -> None:
    if is_on(cues, Cue.BAD_COUNTERS):
        payload = sign_tsc1(can_id, payload, 0)
    if is_on(cues, Cue.BAD_CHECKSUMS):
        payload = encode_raw(payload, TSC1.Checksum, decode_raw(payload, TSC1.Checksum) + 1)
    intact, counter = tsc1_is_intact(can_id, payload), decode_raw(payload, TSC1.Counter)
    if plant.takes_unsigned_tsc1 and tsc1_is_unsigned(payload):
        intact, counter = True, (port.counter + 1) % TSC1_COUNTS
    if _accepts(port, intact, counter, TSC1_COUNTS):
        fine = decode(payload, TSC1.FineTorque)
        percent = decode(payload, TSC1.Torque) + (0.0 if math.isnan(fine) else fine)
        mode, port.speed_rpm = decode_raw(payload, TSC1.ControlMode), decode(payload, TSC1.Speed)
        needed = port.speed_rpm if mode == TSC1_SPEED_MODE else percent
        usable = mode == TSC1_LIMIT_MODE or (mode != DISABLED and math.isfinite(needed))
        _hold(port, mode, percent, until_s if usable else _NEVER_S)


@kernel
def _take_xbr(requests: Requests, cues: Cues, can_id: int, payload: int, until_s: float) -> None:
    if is_on(cues, Cue.BAD_COUNTERS):
        payload = sign_xbr(can_id, payload, 0)
    if is_on(cues, Cue.BAD_CHECKSUMS):
        payload = encode_raw(payload, XBR.Checksum, decode_raw(payload, XBR.Checksum) + 1)
    intact, counter = xbr_is_intact(can_id, payload), decode_raw(payload, XBR.Counter)
    if _accepts(requests.brakes, intact, counter, XBR_COUNTS):
        mode, accel_mps2 = decode_raw(payload, XBR.ControlMode), decode(payload, XBR.Acceleration)
        usable = mode in (XBR_ADDITION_MODE, XBR_MAXIMUM_MODE) and math.isfinite(accel_mps2)
        usable = usable and not is_on(cues, Cue.XBR_REFUSED)
        requests.emergency = decode_raw(payload, XBR.Priority) == XBR_EMERGENCY_PRIORITY
        _hold(requests.brakes, mode, accel_mps2, until_s if usable else _NEVER_S)


@kernel
def _accepts(port: RequestPort, intact: bool, counter: int, counts: int) -> bool:
    """The counter must follow that of the last intact frame."""
    accepted = intact and (not port.started or counter == (port.counter + 1) % counts)
    if intact:
        port.started, port.counter = True, counter
    port.faulty = not accepted
    return accepted


@inlined
def _hold(port: RequestPort, mode: int, value: float, until_s: float) -> None:
    port.mode, port.value, port.until_s = mode, value, until_s
