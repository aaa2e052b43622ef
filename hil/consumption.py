"""Diesel and battery energy from the power at the wheels. docs/savings.md has the checks."""

from controller.config import Config
from controller.config.consumption import Battery, Fuel
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record, fill

S_PER_H = 3600.0


class Meter(Record):
    fuel: Fuel
    battery: Battery
    rate_l_per_h: float
    fuel_l: float
    battery_kwh: float


def set_up_meter(meter: Meter, config: Config) -> None:
    fill(meter.fuel, config.fuel)
    fill(meter.battery, config.battery)


@inlined
def fuel_rate_l_per_h(fuel: Fuel, power_w: float, speed_mps: float) -> float:
    """The fuel is cut off once the wheels, at a negative power, turn the engine by themselves."""
    turning_l_per_h = fuel.friction_l_per_100km * speed_mps * S_PER_H / 1e5
    return max(fuel.idle_l_per_h + turning_l_per_h + fuel.l_per_kwh * power_w / 1e3, 0.0)


@inlined
def battery_power_w(battery: Battery, power_w: float) -> float:
    regained_w = min(max(-power_w, 0.0), battery.max_regeneration_w)
    drawn_w = max(power_w, 0.0) / battery.drive_efficiency
    return drawn_w - regained_w * battery.regeneration_efficiency + battery.auxiliary_w


@kernel
def consume(
    meter: Meter, engine_w: float, wheels_w: float, speed_mps: float, period_s: float
) -> None:
    """`engine_w` differs from the net power at the wheels where the engine pulls against brakes."""
    meter.rate_l_per_h = fuel_rate_l_per_h(meter.fuel, engine_w, speed_mps)
    meter.fuel_l += meter.rate_l_per_h * period_s / S_PER_H
    meter.battery_kwh += battery_power_w(meter.battery, wheels_w) / 1e3 * period_s / S_PER_H
