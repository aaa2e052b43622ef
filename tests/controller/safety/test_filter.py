"""The filter and the rule of engagement by themselves."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.config import load_config
from controller.engagement.state_machine import Event, Mode, next_mode
from controller.history import History, remember
from controller.params import params_of
from controller.perception.situation import Situation, set_mass, trust_brakes
from controller.safety.barrier import braking_needed_mps2
from controller.safety.filter import Command, decide
from controller.safety.predictor import predict
from dbc.compiled.records import new

speeds = st.floats(0, 35)


def decided(speed_mps, gap_m, lead_mps, link_mps, ticks=1, fresh_start=False):
    config = load_config(None, {"law.forecast.enabled": False})  # which believes any sender in full
    params, command, situation = params_of(config)[0], new(Command), new(Situation)
    set_mass(situation.body, params.truck, params.truck.mass_kg)
    trust_brakes(situation, params.truck, params.safety)
    situation.speed_mps, situation.gap_m, situation.lead_speed_mps = speed_mps, gap_m, lead_mps
    situation.has_target, situation.set_speed_mps, situation.fresh_start = True, 35.0, fresh_start
    situation.links[0].weight, situation.links[0].speed_mps = 1.0, link_mps
    for _ in range(ticks):
        decide(command, params, params.law, situation)
    return command


@given(speeds, st.floats(0, 200), speeds, st.floats(0, 163), st.booleans())
def test_v2v_moves_neither_bound_and_cannot_pass_them(speed_mps, gap_m, lead_mps, link_mps, fresh):
    honest = decided(speed_mps, gap_m, lead_mps, lead_mps, 1, fresh)
    hostile = decided(speed_mps, gap_m, lead_mps, link_mps, 1, fresh)
    assert hostile.bounds == honest.bounds
    assert hostile.accel_mps2 <= hostile.bounds.emergency_mps2


def test_v2v_alone_brakes_no_harder_than_the_comfort_limit():
    command = decided(30.0, 200.0, 30.0, 0.0, ticks=300)
    assert command.terms.desired_mps2 < -20
    assert command.accel_mps2 == -3.5
    assert not command.brake_warning


def test_with_no_stopping_margin_it_brakes_fully_at_once_and_warns():
    command = decided(25.0, 20.0, 25.0, 35.0)
    assert command.accel_mps2 + command.resistance_mps2 == pytest.approx(-6)
    assert command.brake_warning


def test_prediction_matches_constant_acceleration_and_stops_at_rest():
    history = new(History)
    for _ in range(60):
        remember(history, -2.0)
    assert predict(history, 20.0, 60, 0.01, 5.6) == pytest.approx((18.8, 11.64), abs=0.01)
    assert predict(history, 0.5, 60, 0.01, 5.6) == pytest.approx((0, 0.0625), abs=0.01)
    assert predict(history, 20.0, 60, 0.01, 1.0)[0] == pytest.approx(19.4)


@given(st.floats(5, 100), st.floats(3, 35), speeds, st.floats(0, 8))
def test_the_braking_needed_just_avoids_the_lead(gap_m, speed_mps, lead_mps, lead_braking_mps2):
    needed_mps2 = braking_needed_mps2(gap_m, speed_mps, lead_mps, lead_braking_mps2, 0.0)

    def least_gap_m(braking_mps2):
        time_s = np.linspace(0, speed_mps / braking_mps2, 20_000)
        lead_s = np.minimum(time_s, lead_mps / max(lead_braking_mps2, 1e-3))
        lead_m = lead_mps * lead_s - max(lead_braking_mps2, 1e-3) * lead_s**2 / 2
        return np.min(gap_m + lead_m - speed_mps * time_s + braking_mps2 * time_s**2 / 2)

    assert math.isfinite(needed_mps2)
    assert least_gap_m(1.01 * needed_mps2) > 0 > least_gap_m(0.97 * needed_mps2)


def test_only_the_drivers_buttons_lead_into_control():
    for mode, event in itertools.product((Mode.OFF, Mode.STANDBY), Event):
        engages = mode == Mode.STANDBY and event in (Event.SET, Event.RESUME)
        assert (next_mode(mode, event) not in (Mode.OFF, Mode.STANDBY)) == engages


def test_the_brake_ends_every_mode_and_nothing_leads_from_a_fault_back_into_control():
    assert {next_mode(mode, Event.BRAKE) for mode in Mode} == {Mode.OFF, Mode.STANDBY}
    assert {next_mode(Mode.FAULT, event) for event in Event} == {Mode.OFF, Mode.STANDBY, Mode.FAULT}


def test_the_predictor_stops_at_rest_from_any_speed():
    random, history = np.random.default_rng(0), new(History)
    for _ in range(300):
        commands_mps2 = random.uniform(-9, random.uniform(-9, 2), 60)
        start_mps = speed_mps = random.uniform(0, 5)
        for command_mps2 in commands_mps2:
            remember(history, command_mps2)
            speed_mps = max(speed_mps + 0.01 * max(command_mps2, -5.6), 0)
        assert predict(history, start_mps, 60, 0.01, 5.6)[0] == pytest.approx(speed_mps)
