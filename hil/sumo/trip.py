"""One trip through SUMO's traffic. SUMO and the rig take turns, a step of SUMO's at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.config import Config, with_settings
from controller.config.control import MAX_RATE_HZ
from dbc.errors import InputError
from hil.drive import MAX_TICKS, Drive
from hil.rig.plan import Happening, Plan, dashboard_mps
from hil.rig.runners.lockstep import Rig, take_turns
from hil.rig.script import Cue
from hil.rig.state import WARM_UP_S
from hil.sumo.driver import SCRIPT, RoadDriver
from hil.sumo.lane import LaneLine
from hil.sumo.neighbours import Neighbours, empty_slots
from hil.sumo.survey import BEHIND_M, Survey, TimeSpace
from hil.sumo.world import Setting, enter, running

_GRADE = Happening(Cue.GRADE, -math.inf)  # of the network, at each step
_SCRIPT = (*SCRIPT, _GRADE)
_SLOWEST_MEAN_MPS, _SPARE_S = 1.0, 600.0
_CLOSING_S = 1.0  # in which SUMO's truck makes up for a difference from the rig's
_APART_M = 10.0
_CUT_IN_M, _CUT_IN_WITHIN_M = 2.0, 120.0
_BEHIND_ASIDE_M = 8.0


@dataclass(frozen=True, eq=False)
class Trip:
    drive: Drive
    arrived: bool
    collision: bool  # with the truck, also from behind
    cut_ins: int
    behind_l_per_100km: float  # of the vehicles within 300 m behind the truck
    time_space: TimeSpace | None


def drive_in_sumo(
    config: Config, penetration: float, setting: Setting | None = None, *, draws: bool = False
) -> Trip:
    """`penetration` is the connected share, and `config.rig.seed` seeds the traffic too."""
    setting = setting or Setting()
    # The other vehicles are SUMO's alone, and its bends are laid straight.
    config = with_settings(config, {"rig.bystanders": 0, "rig.curve_radius_m": None})
    with running(setting, config.rig.seed) as sumo:
        truck = enter(sumo, setting, config)
        survey = Survey(sumo, truck, draws=draws)
        duration_s = min(
            _SPARE_S + survey.length_m / _SLOWEST_MEAN_MPS, MAX_TICKS / MAX_RATE_HZ - 1
        )
        speed_mps, set_mps = sumo.vehicle.getSpeed(truck), dashboard_mps(config)
        rig = Rig(
            Plan(setting.name, duration_s, speed_mps, set_mps, empty_slots(), _SCRIPT), config
        )
        coupling = _Coupling(sumo, truck, rig, survey, penetration)
        going, world = coupling.step(), rig.worlds[0]
        for _ in take_turns(rig) if going else ():
            if world.tick == world.pause_tick and not coupling.step():
                break
    if not rig.ticks_driven:
        raise InputError(
            f"{setting.name}: the truck's route is over within 3 s. Take a longer one."
        )
    drive = rig.result()
    gap_m = drive.signals["gap_m"]
    cut_in = (gap_m[1:] < _CUT_IN_WITHIN_M) & ~(np.diff(gap_m) > -_CUT_IN_M)
    return Trip(
        drive,
        coupling.arrived,
        coupling.collided or drive.summary.collision,
        int(cut_in.sum()),
        survey.behind_l_per_100km,
        survey.time_space(),
    )


class _Coupling:
    """SUMO steps first, with the truck as it is about to be. The rig then has the others' ways."""

    def __init__(self, sumo: Any, truck: str, rig: Rig, survey: Survey, penetration: float) -> None:
        self.arrived = self.collided = False
        self._sumo, self._truck, self._survey, self._world = sumo, truck, survey, rig.worlds[0]
        self._neighbours = Neighbours(sumo, rig, penetration, rig.config.rig.seed)
        self._driver, self._line = RoadDriver(sumo, truck, rig), LaneLine(sumo, truck)
        self._step_s, self._steps = sumo.simulation.getDeltaT(), 0
        self._zero_m = sumo.vehicle.getDistance(truck) - self._world.vehicle.position_m
        self._grade = rig.stage.script[_SCRIPT.index(_GRADE)]
        self._looked_s = -math.inf

    def step(self) -> bool:
        """False once the trip is over."""
        sumo, truck, world, vehicles = self._sumo, self._truck, self._world, self._sumo.vehicle
        start_s = self._steps * self._step_s - WARM_UP_S
        end_s, self._steps = start_s + self._step_s, self._steps + 1
        behind_m = world.vehicle.position_m + self._zero_m - vehicles.getDistance(truck)
        if abs(behind_m) > _APART_M:  # SUMO has stopped it, where it could not go on
            return False
        if end_s > 0:
            speed_mps = world.vehicle.speed_mps + world.vehicle.accel_mps2 * self._step_s
            vehicles.setSpeedMode(truck, 0)
            vehicles.setSpeed(truck, max(speed_mps + behind_m / _CLOSING_S, 0.0))
        sumo.simulationStep()
        gone = sumo.simulation.getArrivedIDList() + sumo.simulation.getStartingTeleportIDList()
        self.collided = truck in sumo.simulation.getCollidingVehiclesIDList()
        self.arrived = truck in sumo.simulation.getArrivedIDList()
        if self.collided or truck in gone:
            return False
        odometer_m = vehicles.getDistance(truck)
        if end_s <= 0:  # until the driver engages, SUMO drives
            world.vehicle.speed_mps = vehicles.getSpeed(truck)
        if vehicles.getLaneID(truck) != self._line.lane or odometer_m > self._line.renew_m:
            self._line = LaneLine(sumo, truck)
        slope = math.tan(math.radians(vehicles.getSlope(truck)))
        self._grade.value = world.vehicle.plant.grade_percent + 100 * slope
        self._neighbours.drop(gone)
        if start_s >= self._looked_s + 1 - 1e-6:
            self._look(odometer_m, start_s)
        self._neighbours.move(self._line, self._zero_m, world.vehicle.position_m, (start_s, end_s))
        self._driver.act(self._line, odometer_m, self._step_s)
        world.pause_tick = max(round((end_s + WARM_UP_S) * world.rate_hz), world.tick + 1)
        return True

    def _look(self, odometer_m: float, time_s: float) -> None:
        """Once a second, at every vehicle."""
        vehicles, self._looked_s = self._sumo.vehicle, time_s
        names = [name for name in vehicles.getIDList() if name != self._truck]
        self._survey.look(time_s)
        if not names:
            return
        fronts_m = np.array([*map(vehicles.getPosition, names)])
        near = np.flatnonzero(np.hypot(*(fronts_m - vehicles.getPosition(self._truck)).T) < 1000)
        names = [names[index] for index in near]
        headings_deg = np.array([*map(vehicles.getAngle, names)])
        along_m, left_m, turn_deg = self._line.place(fronts_m[near], headings_deg)
        ahead_m = along_m - odometer_m
        self._neighbours.choose(names, ahead_m, left_m, time_s)
        behind = (ahead_m < 0) & (ahead_m > -BEHIND_M) & (np.abs(left_m) < _BEHIND_ASIDE_M)
        self._survey.meter(
            [names[index] for index in np.flatnonzero(behind & (np.abs(turn_deg) < 45))]
        )
