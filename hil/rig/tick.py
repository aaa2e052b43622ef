"""One tick of the rig: it gives the controller's frames, takes its answer, and moves on."""

import math
from typing import Any

from numpy.typing import NDArray

from controller.core import MAX_FRAMES_OUT, step
from controller.output.status import read_status
from controller.params import Params
from controller.state import State
from dbc.compiled.jit import kernel
from dbc.compiled.records import Array
from dbc.frames import TRUCK_BUS, Frames
from dbc.j1939 import AEBS_WARNING
from hil.drive import Row
from hil.rig.script import Cue, follow_script, is_on, level
from hil.rig.state import WARM_UP_S, Stage, World
from hil.rig.truck.bus import send_truck
from hil.rig.truck.driver import act_as_driver
from hil.rig.truck.plant import hold_speed, move
from hil.rig.truck.requests import is_asked, receive
from hil.rig.truck.units import (
    arbitrate,
    run_assists,
    run_stock_cruise,
    torque_in_force_percent,
    xbr_in_force_mps2,
)
from hil.rig.world.actors import LANE_HALF_WIDTH_M, locate
from hil.rig.world.radar import send_radar
from hil.rig.world.radio import send_v2x
from hil.rig.world.route_map import send_road
from hil.route.model import elevation_at_m, slope_at

MAX_FRAMES_IN = 1024
_STUCK_S = 300.0
_CLOCK_AT_START_NS = 1_000_000_000


class RigRow(Row):
    """Adds what only a drive through CAN has."""

    mode: float
    reason: float
    take_over: float
    engine_asked: float  # as the truck sees it: a request is in force
    brakes_asked: float
    set_speed_mps: float
    seen_gap_m: float
    link_weight: float  # of the last link, which takes the farthest sender
    link_speed_mps: float
    link_distance_m: float
    link_sender_id: float
    torque_asked_percent: float  # 0 with no request, like the next two
    retarder_asked_percent: float
    braking_asked_mps2: float  # under the limit that the brakes announce
    shifting: float
    brake_temperature_c: float
    assist_active: float  # ABS, traction or stability control, or AEBS
    stock_cruise_active: float
    dashboard_mode: float  # from ACC1, like the next two; NaN with none
    dashboard_gap_m: float
    dashboard_alert: float
    believed_mass_kg: float
    counted_braking_mps2: float
    yielding: float
    brake_overuse: float
    knows_road: float


# The signals that only our own controller's status frames give.
STATUS_SIGNALS = (
    *("mode", "reason", "take_over", "filter_active", "brake_warning", "yielding", "brake_overuse"),
    *("gap_term_mps2", "lead_term_mps2", "links_term_mps2", "extra_term_mps2", "desired_mps2"),
    *("bound_mps2", "command_mps2", "resistance_mps2", "set_speed_mps", "seen_gap_m"),
    *("link_weight", "link_speed_mps", "link_distance_m", "link_sender_id"),
    *("believed_mass_kg", "counted_braking_mps2"),
    *("forecast_speed_mps", "planned_speed_mps", "plan_failures", "knows_road"),
)


@kernel
def emit(worlds: Array[World], stage: Stage, frames: Frames) -> int:
    """Write what the controller hears at this tick, and return the number of frames."""
    world = worlds[0]
    world.time_s = world.tick / world.rate_hz - WARM_UP_S
    world.time_ns = _CLOCK_AT_START_NS + world.tick * 1_000_000_000 // world.rate_hz
    follow_script(world.cues, stage.script, world.time_s)
    _set_conditions(world, stage)
    act_as_driver(world)
    run_stock_cruise(world)
    count = 0
    if not is_on(world.cues, Cue.BUS_SILENT):
        count = send_radar(world, stage, frames, send_truck(world, frames, count))
    return send_v2x(world, stage, frames, send_road(world, stage, frames, count))


@kernel
def absorb(worlds: Array[World], stage: Stage, frames: Frames, rows: Array[RigRow]) -> bool:
    """Take the controller's frames, note this tick's row and move on. False once the drive ends."""
    world = worlds[0]
    vehicle, period_s = world.vehicle, 1 / world.rate_hz
    world.echo.length = 0
    for index in range(len(frames)):
        receive(world.requests, world.j1939, vehicle.plant, world.cues, frames[index], world.time_s)
        read_status(world.status, frames[index])
        if frames[index].bus == TRUCK_BUS:
            world.echo = frames[index]
    row = rows_done(world)
    if row >= len(rows):
        return False
    world.tick += 1
    if row < 0:
        arbitrate(world)
        hold_speed(vehicle, period_s)
        return True
    _find_gap(world, stage)
    run_assists(world)
    arbitrate(world)
    _note(rows[row], world)
    rows[row].elevation_m = elevation_at_m(stage.elevations_m, vehicle.position_m)
    going = row + 1 < len(rows) and not world.gap_m <= 0 and _is_on_its_way(world)
    move(vehicle, period_s)
    return going


@kernel
def _is_on_its_way(world: World) -> bool:
    if world.vehicle.speed_mps > 0:
        world.moved_s = world.time_s
    stuck = world.end_m < math.inf and world.time_s - world.moved_s > _STUCK_S
    return world.vehicle.position_m < world.end_m and not stuck


@kernel
def rows_done(world: World) -> int:
    """Negative during the warm-up."""
    return world.tick - round(WARM_UP_S * world.rate_hz)


@kernel
def run_in_memory(
    worlds: Array[World],
    stage: Stage,
    state: Array[State],
    params: Array[Params],
    frames: NDArray[Any],
    waiting: int,
    rows: Array[RigRow],
) -> tuple[int, bool]:
    """Tick until `frames` is full or a pause. Returns how many it holds, and whether to go on.

    The first `waiting` frames are already there, for the first tick.
    """
    count = 0
    while count + MAX_FRAMES_IN + MAX_FRAMES_OUT <= len(frames):
        free = max(count, waiting)
        heard = free + emit(worlds, stage, frames[free : count + MAX_FRAMES_IN])
        answer = frames[heard : heard + MAX_FRAMES_OUT]
        count = heard + step(state, params, frames[count:heard], worlds[0].time_ns, answer)
        if not absorb(worlds, stage, frames[heard:count], rows):
            return count, False
        if worlds[0].tick == worlds[0].pause_tick:
            break
    return count, True


@kernel
def _set_conditions(world: World, stage: Stage) -> None:
    vehicle, cues = world.vehicle, world.cues
    slope = slope_at(stage.elevations_m, vehicle.position_m)
    grade_percent = vehicle.plant.grade_percent + 100 * slope / math.sqrt(1 - slope**2)
    vehicle.grade_percent = level(cues, Cue.GRADE, grade_percent)
    vehicle.friction = level(cues, Cue.ROAD_FRICTION, math.inf)
    vehicle.xbr_limit_mps2 = level(cues, Cue.XBR_LIMIT, vehicle.plant.xbr_limit_mps2)


@kernel
def _find_gap(world: World, stage: Stage) -> None:
    """To the nearest vehicle in our lane that the truck's front has not wholly passed."""
    world.gap_m = world.lead_speed_mps = math.nan
    for index in range(len(stage.actors)):
        actor = stage.actors[index]
        if actor.solid:
            locate(actor, stage.knots, world.time_s)
            gap_m = actor.at.position_m - world.vehicle.position_m
            in_lane = abs(actor.at.lateral_m) < LANE_HALF_WIDTH_M and gap_m > -actor.length_m
            if in_lane and not gap_m >= world.gap_m:
                world.gap_m, world.lead_speed_mps = gap_m, actor.at.speed_mps
                world.lead_accel_mps2 = actor.accel_mps2


@kernel
def _note(row: RigRow, world: World) -> None:
    vehicle, status = world.vehicle, world.status
    row.time_s, row.position_m = (rows_done(world) - 1) / world.rate_hz, vehicle.position_m
    row.speed_mps, row.accel_mps2 = vehicle.speed_mps, vehicle.accel_mps2
    row.gap_m, row.lead_speed_mps = world.gap_m, world.lead_speed_mps
    row.energy_kj_per_kg = vehicle.energy_kj_per_kg
    row.fuel_l, row.battery_kwh = vehicle.meter.fuel_l, vehicle.meter.battery_kwh
    row.engine_asked = is_asked(world.requests.engine, world.time_s)
    row.brakes_asked = is_asked(world.requests.brakes, world.time_s)
    row.gap_term_mps2, row.lead_term_mps2 = status.gap_term_mps2, status.lead_term_mps2
    row.links_term_mps2, row.extra_term_mps2 = status.links_term_mps2, status.extra_term_mps2
    row.desired_mps2, row.command_mps2 = status.desired_mps2, status.command_mps2
    row.bound_mps2, row.resistance_mps2 = status.bound_mps2, status.resistance_mps2
    row.filter_active, row.brake_warning = status.filter_active, status.brake_warning
    row.mode, row.reason, row.take_over = status.mode, status.reason, status.take_over
    row.set_speed_mps, row.seen_gap_m = status.set_speed_mps, status.gap_m
    row.believed_mass_kg, row.counted_braking_mps2 = status.mass_kg, status.counted_braking_mps2
    row.yielding, row.brake_overuse = status.yielding, status.brake_overuse
    row.forecast_speed_mps = status.forecast_speed_mps if status.plans else math.nan
    row.planned_speed_mps = status.planned_speed_mps if status.plans else math.nan
    row.plan_failures, row.knows_road = status.plan_failures, status.knows_road
    _note_truck(row, world)
    link = status.links[world.last_link]
    row.link_weight, row.link_sender_id = link.weight, link.sender_id
    row.link_speed_mps = link.speed_mps if link.weight else math.nan
    row.link_distance_m = link.distance_m if link.weight else math.nan


@kernel
def _note_truck(row: RigRow, world: World) -> None:
    vehicle, requests, assists = world.vehicle, world.requests, world.vehicle.assists
    row.torque_asked_percent = torque_in_force_percent(world)
    retarding = is_asked(requests.retarder, world.time_s)
    row.retarder_asked_percent = -requests.retarder.value if retarding else 0.0
    row.braking_asked_mps2 = max(-xbr_in_force_mps2(world), 0.0)
    row.shifting = vehicle.shifting_s > 0
    row.brake_temperature_c = vehicle.brake_temperature_c
    slipping = assists.abs_active or assists.asr_active
    row.assist_active = slipping or assists.rollover_active or assists.aebs_state >= AEBS_WARNING
    row.stock_cruise_active = vehicle.cruise.active
    shown = requests.dashboard
    heard = shown.until_s != 0 and world.time_s < shown.until_s
    row.dashboard_mode = shown.mode if heard else math.nan
    row.dashboard_gap_m = shown.distance_m if heard else math.nan
    row.dashboard_alert = shown.alert if heard else math.nan
