"""Settings of the law, the truck that it drives, and the limits that it keeps."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from controller.config.section import Section

MAX_LINKS = 8
MAX_SIGMA_S = 20.0
MAX_DELAY_S = 2.0
MAX_RATE_HZ = 200
LEAST_BUFFER_M = 2.0  # of the safety filter, where safety.cushion_s gives less


class Link(Section):
    """The answer to one connected vehicle. List links nearest first."""

    beta_per_s: float = Field(ge=-2, le=10)
    """βᵢ, the gain on that vehicle's speed."""
    sigma_s: float = Field(default=0.0, ge=0, le=MAX_SIGMA_S)
    """σᵢ, the wait before answering, counted from when the speed was measured."""
    min_distance_m: float = Field(default=0.0, ge=0)
    """The link takes only a sender at least this far ahead."""
    max_distance_m: float = Field(default=1000.0, gt=0, le=2000)
    """The link takes only a sender at most this far ahead."""

    @model_validator(mode="after")
    def _band_is_not_empty(self) -> Self:
        if self.min_distance_m >= self.max_distance_m:
            raise ValueError("min_distance_m must be less than max_distance_m")
        return self


class Glide(Section):
    """What the eco profile adds to the paper's law, so that its gains can be soft."""

    enabled: bool = False
    """While this is off, and always with `paper`, the law is the paper's."""
    near_gap_s: float = Field(default=1.6, ge=0, le=10)
    """The time gap of the corridor's near edge. It counts as 1/κ at the most."""
    near_gain_per_s2: float = Field(default=0.015, ge=0, le=1)
    """The braking for each metre inside the near edge."""
    lure_per_s2: float = Field(default=0.1, ge=0, le=1)
    """The cap on V2V acceleration, for each metre beyond the near edge."""
    far_slack_m: float = Field(default=60.0, ge=0, le=200)
    """The corridor's far edge, beyond the range policy's gap."""
    far_gain_per_s2: float = Field(default=0.01, ge=0, le=1)
    """The push for each metre beyond the far edge."""
    look_ahead_s: float = Field(default=4.0, ge=0, le=20)
    """The corridor holds the gap that the present speeds will leave after this time."""
    coast_mps2: float = Field(default=0.1, ge=0, le=1)
    """The truck coasts in place of this much braking."""
    hill_share: float = Field(default=0.8, ge=0, le=1)
    """The share of a hill's pull that goes into the speed. 0 holds the speed on hills."""
    wash_out_s: float = Field(default=30.0, ge=5, le=1000)
    """How soon a steady difference between a link's speed and the lead's stops counting."""
    firm_below_mps: float = Field(default=8.0, ge=1, le=30)
    """Below this speed the law blends into a firm ACC, which has taken over at half of it."""
    firm_alpha_per_s: float = Field(default=0.4, gt=0, le=10)
    """α of that ACC, which also holds the set speed on an empty road."""
    firm_beta_per_s: float = Field(default=0.5, ge=0, le=10)
    """β₁ of that ACC."""


class Forecast(Section):
    """Links that count by how well their senders have been predicting the lead."""

    enabled: bool = True
    """Off where `beta_1_per_s` or a link is set, and with `paper` or adaptation."""
    gain_per_s: float = Field(default=0.48, ge=0, le=5)
    """On the forecast less the lead's present speed, for a far sender that predicts well."""
    lead_gain_per_s: float = Field(default=0.2, ge=0, le=5)
    """Added to `fallback_beta_per_s` for such a sender, as far as the truck's delay allows."""
    lure_per_s2: float = Field(default=0.15, ge=0, le=1)
    """The cap on the links' acceleration, for each metre beyond a time gap of 0.8 s."""
    look_ahead_s: float = Field(default=3.8, ge=0.5, le=30)
    """The link waits until the sender's wave is this long from reaching the lead."""
    memory_s: float = Field(default=90.0, ge=5, le=1000)
    """For how long a sender's hits and misses count."""


class Predictive(Section):
    """The planner of the predictive profile."""

    enabled: bool = False
    """It needs `law.glide`, whose law is its fallback. Always off with `paper`."""
    under_mps: float = Field(default=2.778, ge=0, le=10)
    """How far under the set speed the truck may float on an empty road: 10 km/h."""
    over_mps: float = Field(default=1.389, ge=0, le=3)
    """How far over it: 5 km/h."""
    speed_limit_mps: float = Field(default=60.0, ge=1, le=60)
    """The hard limit. Neither floating nor a higher set speed takes the truck past it."""
    wave_room_m: float = Field(default=31.0, ge=0, le=60)
    """Added to the wanted gap in deep waves, as room to glide in."""
    memory_s: float = Field(default=110.0, ge=0, le=300)
    """For how much longer the lead's mean speed is taken in waves than in calm traffic."""
    accel_weight: float = Field(default=60.0, ge=1, le=2000)
    """Behind a lead, on the acceleration. Each weight is the W/kg for one SI unit, squared."""
    braking_weight: float = Field(default=700.0, ge=0, le=2000)
    """On braking, beyond the energy that it wastes."""
    pace_weight: float = Field(default=0.88, ge=0, le=10)
    """On our speed less the lead's mean."""
    gap_weight: float = Field(default=0.0013, ge=0.0001, le=0.1)
    """On the gap less the wanted one."""
    near_weight: float = Field(default=0.0018, ge=0, le=1)
    """On a gap at which the safety filter would act."""
    near_slack_m: float = Field(default=0.0, ge=0, le=100)
    """How far before that gap it begins."""
    far_weight: float = Field(default=0.046, ge=0, le=1)
    """On a gap beyond the far edge."""
    far_slack_m: float = Field(default=58.0, ge=0, le=200)
    """The far edge, beyond the wanted gap."""
    max_iterations: int = Field(default=50, ge=1, le=50)
    """A solve that needs more has failed."""


class Law(Section):
    """The gains and policies of the control law."""

    alpha_per_s: float = Field(default=0.4, gt=0, le=10)
    """α, the gain on the range policy."""
    kappa_per_s: float = Field(default=0.6, gt=0, le=5)
    """κ, the slope of the range policy: the inverse of the time gap."""
    standstill_gap_m: float = Field(default=5.0, ge=0, le=50)
    """h_st, the gap at rest."""
    max_speed_mps: float = Field(default=35.0, gt=0, le=60)
    """v_max. The driver's set speed lowers it."""
    beta_1_per_s: float = Field(default=0.3, ge=-2, le=10)
    """β₁, the gain on the speed of the vehicle directly ahead."""
    fallback_beta_per_s: float = Field(default=0.5, ge=-2, le=10)
    """β₁ while the links have no sender: plain ACC."""
    links: Annotated[tuple[Link, ...], MAX_LINKS] = Field(
        default=(Link(beta_per_s=0.9, sigma_s=4.0),), max_length=MAX_LINKS
    )
    """Up to 8. From the last to the first, each takes the farthest free sender in its band."""
    forecast: Forecast = Forecast()
    glide: Glide = Glide()
    predictive: Predictive = Predictive()

    @model_validator(mode="after")
    def _the_planner_has_its_fallback(self) -> Self:
        if self.predictive.enabled and not self.glide.enabled:
            raise ValueError("predictive needs glide. Use --profile predictive")
        return self

    @model_validator(mode="before")
    @classmethod
    def _own_gains_are_kept(cls, given: object) -> object:
        return with_gains_kept(given) if isinstance(given, dict) else given


def with_gains_kept(law: dict[str, Any]) -> dict[str, Any]:
    """A table that sets the links' gains means them, unless it asks for the forecast too."""
    forecast = law.get("forecast", {})
    if law.keys() & {"links", "beta_1_per_s"} and isinstance(forecast, dict):
        return law | {"forecast": {"enabled": False} | forecast}
    return law


class Truck(Section):
    """The truck as the controller believes it to be. The defaults are the paper's."""

    mass_kg: float = Field(default=29484.0, ge=1000, le=100_000)
    """m. The weight on the bus (CVW) replaces it. With none, the estimate starts from here."""
    rotating_mass_kg: float = Field(default=157.0, ge=0, le=10_000)
    """I/R², which the effective mass adds to m."""
    wheel_radius_m: float = Field(default=0.504, ge=0.1, le=1.5)
    """R."""
    rolling_resistance: float = Field(default=0.006, ge=0, le=0.1)
    """ξ."""
    air_drag_kg_per_m: float = Field(default=3.84, ge=0, le=50)
    """k."""
    min_accel_mps2: float = Field(default=-6.0, ge=-10, le=-1)
    """u_min, the limit of the brakes."""
    max_accel_mps2: float = Field(default=2.0, gt=0, le=5)
    """u_max, the limit of traction."""
    max_power_w: float = Field(default=300_650.0, ge=10_000, le=1e8)
    """P_max, at the wheels."""
    delay_s: float = Field(default=0.6, ge=0, le=MAX_DELAY_S)
    """σ, from a command to its effect. For a real truck, its dead time plus its lag."""
    brake_delay_s: float | None = Field(default=None, ge=0, le=MAX_DELAY_S)
    """The brakes' dead time plus lag, where that is longer than `delay_s`."""
    axle_ratio: float = Field(default=3.0, ge=0.5, le=20)
    """The final drive, between the gearbox and the wheels."""
    driveline_efficiency: float = Field(default=1.0, ge=0.5, le=1)
    """The share of the engine's net torque that reaches the wheels."""
    reference_torque_nm: float | None = Field(default=None, ge=100, le=10_000)
    """Used until the engine has sent its own (EC1). Without either, engaging is refused."""

    @property
    def effective_mass_kg(self) -> float:
        return self.mass_kg + self.rotating_mass_kg


class Safety(Section):
    """The envelope inside which the safety filter prevents a collision."""

    lead_braking_mps2: float = Field(default=8.0, ge=1, le=15)
    """The hardest that the vehicle ahead may brake."""
    own_braking_mps2: float = Field(default=5.65, ge=1, le=10)
    """The deceleration that the truck always reaches, on the steepest descent and fully laden."""
    reaction_s: float = Field(default=0.15, ge=0, le=2)
    """Allowance beyond truck.delay_s for the radar's latency and cycle, and for speed errors."""
    margin_m: float = Field(default=2.0, ge=0.5, le=20)
    """The gap to keep when both have stopped, sensor error included."""
    cushion_s: float = Field(default=0.1, ge=0.02, le=2)
    """The buffer: a time gap before the emergency line, which the barrier keeps free."""
    approach_per_s: float = Field(default=1.3, gt=0, le=5)
    """γ: how fast the stopping margin beyond the buffer may shrink, as a share of itself."""


class Comfort(Section):
    """Limits of ordinary driving. Only the safety filter goes past them."""

    max_accel_mps2: float = Field(default=2.0, gt=0, le=2)
    """The hardest acceleration."""
    max_braking_mps2: float = Field(default=3.5, ge=0.5, le=3.5)
    """The hardest braking, and so the most that V2V can cause."""
    braking_jerk_mps3: float = Field(default=2.5, ge=0.5, le=2.5)
    """How fast the command may fall."""
    release_jerk_mps3: float = Field(default=3.8, ge=0.5, le=20)
    """How fast the command may rise."""
    brake_deadband_mps2: float = Field(default=0.1, ge=0, le=0.5)
    """The brakes come on this far below coasting, and go off this far above it."""


class Engagement(Section):
    """Standstill, and handing back to the driver."""

    hold_braking_mps2: float = Field(default=1.5, ge=0.5, le=3.5)
    """The brake demand that holds the truck at rest."""
    move_off_gap_m: float = Field(default=2.5, ge=0.5, le=20)
    """How far beyond the standstill gap the vehicle ahead must be before the truck moves off."""
    auto_resume_s: float | None = Field(default=None, ge=0)
    """After a longer stop, the driver must confirm moving off. Unset: it never has to be."""
    fault_braking_mps2: float = Field(default=1.5, ge=0, le=3.5)
    """The least braking after a fault, until the driver takes over."""
    blind_handback_s: float = Field(default=4.0, ge=0, le=30)
    """How long that braking lasts when the brake pedal cannot be seen."""
