"""The paper's control law (Shen et al., arXiv 2205.03473, section II).

    u   = f(v) + a_d                                  (6)   control/nominal.py
    a_d = α (V(h) − v) + Σ βᵢ (W(vᵢ(t − σᵢ)) − v)     (7)   control/terms.py

The wait σᵢ is in perception/links.py, and safety/filter.py bounds the result. (7) is
`desired_acceleration`. Until a gain or a wait is set, `desired_by_forecast` runs in its place.

Plain functions of numbers, so that `step` and the vectorised simulator run the same code.
"""

from dbc.compiled.jit import inlined

GRAVITY_MPS2 = 9.81


@inlined
def range_policy(gap_m: float, kappa_per_s: float, h_st_m: float, v_max_mps: float) -> float:
    """V(h), (8): the speed that suits a gap."""
    return max(0.0, min(kappa_per_s * (gap_m - h_st_m), v_max_mps))


@inlined
def speed_policy(speed_mps: float, v_max_mps: float) -> float:
    """W(v), (9): never follow a vehicle past our own limit."""
    return min(speed_mps, v_max_mps)


@inlined
def feedback(gain_per_s: float, wanted_mps: float, speed_mps: float) -> float:
    """One term of (7): α (V − v), or βᵢ (W − v)."""
    return gain_per_s * (wanted_mps - speed_mps)


@inlined
def resistance(speed_mps: float, rolling_mps2: float, drag_per_m: float) -> float:
    """f(v) = (m g ξ + k v²) / m_eff, (2), with both coefficients already divided by m_eff."""
    return rolling_mps2 + drag_per_m * speed_mps * speed_mps


@inlined
def saturate(
    u_mps2: float, speed_mps: float, u_min_mps2: float, u_max_mps2: float, power_w_per_kg: float
) -> float:
    """sat(u), (4) and (5): between the brakes' limit, and the engine's of torque and of power."""
    power_limit_mps2 = power_w_per_kg / max(speed_mps, 1e-3)
    return max(u_min_mps2, min(u_mps2, min(u_max_mps2, power_limit_mps2)))


@inlined
def power_used(speed_mps: float, traction_mps2: float) -> float:
    """The integrand of the energy w, (16), in W/kg: braking gives nothing back."""
    return speed_mps * max(traction_mps2, 0.0)
