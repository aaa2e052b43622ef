"""All that the controller remembers from one tick to the next."""

from controller.control.adaptation import Gains
from controller.control.spacing import DistanceChoice
from controller.engagement.events import StateMachine
from controller.engagement.obedience import Obedience
from controller.output.actuation import Actuation
from controller.output.allocation import Launch
from controller.output.descent import Descent
from controller.output.hmi import Hmi
from controller.output.schedule import Schedule
from controller.perception.links import Links
from controller.perception.radar.decoding import RadarInput
from controller.perception.situation import Situation
from controller.perception.target import Target
from controller.perception.truck.assists import Interventions
from controller.perception.truck.brakes import BrakeMonitor
from controller.perception.truck.disturbance import Observer
from controller.perception.truck.ego import Powertrain
from controller.perception.truck.mass import MassEstimate
from controller.perception.truck.readings import Readings
from controller.request import Request
from controller.safety.filter import Command
from controller.safety.guard import DriverInputs, Permit
from dbc.compiled.records import Record
from v2x.tracking.senders import Senders


class Health(Record):
    conflict_until_s: float
    guard_until_s: float
    skipped_frames: int


class State(Record):
    """All zeros is the state before the first tick."""

    ticks: int
    start_us: int
    now_s: float  # since the first tick, plus `EPOCH_S`
    readings: Readings
    powertrain: Powertrain
    mass: MassEstimate
    observer: Observer
    brake_monitor: BrakeMonitor
    interventions: Interventions
    radar: RadarInput
    target: Target
    links: Links
    gains: Gains
    distance: DistanceChoice
    situation: Situation
    command: Command
    engagement: StateMachine
    health: Health
    obedience: Obedience
    descent: Descent
    launch: Launch
    request: Request
    actuation: Actuation
    hmi: Hmi
    status_schedule: Schedule
    permit: Permit
    driver_inputs: DriverInputs
    senders: Senders  # last: an export leaves out the slots that are not allowed


# Our time starts here, so that a time which was never set lies long in the past.
EPOCH_S = 1000.0
