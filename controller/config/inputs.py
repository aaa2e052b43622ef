"""Settings of what the controller hears: J1939 addresses, the radar and V2V."""

from typing import Annotated

from pydantic import Field, field_validator

from controller.config.section import Section
from v2x.tracking import MAX_SENDERS

Address = Annotated[int, Field(ge=0, le=253)]


class J1939(Section):
    """Our own address, those that we command, and how long their signals stay good."""

    own_address: Address = 0x2A
    """The source of TSC1 and XBR. Engines and brakes obey only addresses that they know."""
    engine_address: Address = 0x00
    """The destination of TSC1."""
    brakes_address: Address = 0x0B
    """The destination of XBR."""
    timeout_s: float = Field(default=0.35, ge=0.05, le=2)
    """Speed, pedals and brake state are stale after this long."""
    xbr_answer_s: float = Field(default=0.5, ge=0.2, le=5)
    """How long the brakes may take to confirm a request in EBC5."""
    request_timeout_s: float = Field(default=0.15, ge=0.05, le=5)
    """The engine or the brakes may drop a request after this long. A longer stall is a fault."""
    emergency_priority: bool = False
    """Pass the brakes' XBR limit in an emergency, with priority 0. It needs the maker's consent."""
    tsc1_period_s: float | None = Field(default=None, ge=0.01, le=0.05)
    """0.01, 0.02 or 0.05. Unset: the shortest that `rate_hz` allows and the engine takes (EC1)."""
    tsc1_purpose: int | None = Field(default=None, ge=0, le=31)
    """Unset: 1, cruise control, unless the engine takes only 31, temporary control (EC1)."""
    tsc1_priority: int = Field(default=3, ge=0, le=3)
    """3 is the lowest, so that the transmission and traction control win over us."""
    use_retarder: bool = True
    """Hold descents on the retarder, by TSC1."""
    send_acc1: bool = True
    """Tell the dashboard our state, target and warnings, unless the radar has our address."""

    @field_validator("tsc1_period_s")
    @classmethod
    def _has_a_code(cls, period_s: float | None) -> float | None:
        if period_s not in (None, 0.01, 0.02, 0.05):
            raise ValueError("TSC1 can declare only 0.01, 0.02 or 0.05")
        return period_s


class Sources(Section):
    """The address to take each signal from. Unset: the first that sends a valid value."""

    speed: Address | None = None
    """CCVS1 wheel-based speed."""
    cruise_switches: Address | None = None
    """CCVS1 enable, set, coast, resume and accelerate."""
    set_speed: Address | None = None
    """CCVS1 set speed and cruise active."""
    brake_switch: Address | None = None
    """CCVS1 or EBC1 brake switch, which must stay fresh. A press counts from any address."""
    accelerator: Address | None = None
    """EEC2 pedal position, likewise."""
    engine: Address | None = None
    """EEC1 engine speed and actual torque."""
    friction: Address | None = None
    """EEC3 nominal friction."""
    reference_torque: Address | None = None
    """EC1."""
    gear: Address | None = None
    """ETC2 gear ratio and ETC1 shift in progress."""
    xbr_state: Address | None = None
    """EBC5, and the state of ABS in EBC1."""
    retarder: Address | None = None
    """The retarder to command: its ERC1 and RC."""
    weight: Address | None = None
    """CVW combination weight."""
    position: Address | None = None
    """VP and VDS. Unset: they serve only while the V2X bus gives no fix."""


class V2v(Section):
    """How BSMs are timed, and how links come and go."""

    stale_s: float = Field(default=1.0, ge=0.2, le=10)
    """A link fades once the speed that it needs is this much newer than the last one heard."""
    blend_s: float = Field(default=2.0, ge=0.5, le=30)
    """How long a link takes to fade in or out."""
    latency_s: float = Field(default=0.02, ge=0, le=1)
    """The least age of a BSM on arrival; used where the sender's clock cannot be trusted."""
    lane_width_m: float = Field(default=3.7, ge=2, le=30)
    """A sender whose path history is within half of this is in our lane. Raise it to add lanes."""
    own_accuracy_m: float = Field(default=1.0, ge=0, le=20)
    """The standard deviation of our own position's error."""
    antenna_to_front_m: float = Field(default=0.0, ge=0, le=25)
    """From our GNSS antenna to our front bumper."""
    check_speed: bool = True
    """Reject a sender whose speeds disagree with its positions. Turn it off only for tests."""
    sender_slots: int = Field(default=MAX_SENDERS, ge=2, le=MAX_SENDERS)
    """How many vehicles are tracked at once. Each is 13.6 kB of an exported controller's state."""
