"""Adaptation on the road: from the controller's frames to frames with new gains."""

import dataclasses
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config import Config
from controller.config.control import Law
from controller.control.adaptation import (
    IN_FORCE,
    NEW_GAINS,
    OBSERVED,
    OBSERVED_AGO_S,
    gains_payload,
)
from controller.tuning.adequacy import LIVELY_MPS
from controller.tuning.analysis import expected_energy_kj_per_kg
from controller.tuning.search import optimise
from controller.tuning.spectra import Spectra, welch
from dbc.codec import decode, decode_raw
from dbc.compiled.records import Floats, as_numpy, record_of
from dbc.frames import V2X_BUS, append, new_frames

_LONGEST_SILENCE_S = 5.0  # a longer one is not bridged: the window starts anew
_BAND_RAD_PER_S = (0.05, 1.5)
_ROUNDING_MARGIN_S = 0.01  # so that the frame's resolution cannot tip gains over the limit


class _Sample(NamedTuple):
    time_s: float
    track: int
    lead_mps: float
    sender_mps: float


class OnlineTuner:
    """Give `hear` all that the controller sends, in order. It answers when it has better gains."""

    def __init__(self, config: Config) -> None:
        self._config, self._settings = config, config.adaptation
        self._law = config.law
        length = round(self._settings.window_s / OBSERVED.period_s)
        self._windows = [deque[_Sample](maxlen=length) for _ in config.law.links]
        self._tuned_s, self._tag = -math.inf, 0

    def hear(self, frames: NDArray[Any]) -> NDArray[Any]:
        """The frames of a new set of gains, or none."""
        now_ns = 0
        ours = np.isin(frames["can_id"], (OBSERVED.can_id, IN_FORCE.can_id))
        for now_ns, payload, can_id, *_ in frames[ours & (frames["bus"] == V2X_BUS)].tolist():
            if decode_raw(payload, OBSERVED.Index) >= len(self._windows):
                continue
            if can_id == OBSERVED.can_id:
                self._observe(payload, now_ns / 1e9)
            else:
                self._note_gains(payload)
        if not now_ns or now_ns / 1e9 - self._tuned_s < self._settings.every_s:
            return as_numpy(new_frames(0))
        self._tuned_s = now_ns / 1e9
        return self._frames_of(self._better_law(), now_ns)

    def _observe(self, payload: int, now_s: float) -> None:
        speeds_mps = decode(payload, OBSERVED.LeadSpeed), decode(payload, OBSERVED.SenderSpeed)
        if math.isnan(sum(speeds_mps)):
            return
        sample = _Sample(now_s, decode_raw(payload, OBSERVED.Track), *speeds_mps)
        window = self._windows[decode_raw(payload, OBSERVED.Index)]
        if window and not (
            window[-1].track == sample.track and 0 < now_s - window[-1].time_s <= _LONGEST_SILENCE_S
        ):
            window.clear()
        window.append(sample)

    def _note_gains(self, payload: int) -> None:
        """The controller, not our memory, says which gains hold."""
        beta_1, beta, sigma_s = (
            decode(payload, signal) for signal in (IN_FORCE.Beta1, IN_FORCE.Beta, IN_FORCE.Sigma)
        )
        if math.isnan(beta_1 + beta + sigma_s):
            return
        links, index = list(self._law.links), decode_raw(payload, IN_FORCE.Index)
        links[index] = links[index].model_copy(update={"beta_per_s": beta, "sigma_s": sigma_s})
        self._law = self._law.model_copy(update={"beta_1_per_s": beta_1, "links": tuple(links)})

    def _better_law(self) -> Law | None:
        """Gains fitted to either half of the window must beat the present ones on the other."""
        speeds_mps = self._speeds()
        if speeds_mps is None:
            return None
        halves = [_steadied(half) for half in np.array_split(speeds_mps, 2, axis=1)]
        if min(half.wave_size_mps() for half in halves) < LIVELY_MPS:
            return None
        # A short window flatters by chance, so it must show more.
        doubt = self._settings.window_s / (speeds_mps.shape[1] * OBSERVED.period_s)
        most = 1 - self._settings.least_saving_share * max(doubt, 1.0)
        for fitted_to, tried_on in (halves, halves[::-1]):
            present = self._energy(self._law, tried_on)
            if not self._energy(self._fit(fitted_to), tried_on) <= most * present:
                return None
        return self._fit(_steadied(speeds_mps))

    def _speeds(self) -> Floats | None:
        """Vehicle 1 and each link's sender over the time that all share, if that is enough."""
        if not all(self._windows):
            return None
        tables = [np.array(window) for window in self._windows]
        start_s, end_s = max(t[0, 0] for t in tables), min(t[-1, 0] for t in tables)
        is_recent = self._tuned_s - end_s <= _LONGEST_SILENCE_S
        if not is_recent or end_s - start_s < min(
            self._settings.evidence_s, self._settings.window_s - 1
        ):
            return None
        time_s = np.arange(start_s, end_s - OBSERVED_AGO_S, OBSERVED.period_s)
        senders = (np.interp(time_s + OBSERVED_AGO_S, t[:, 0], t[:, 3]) for t in tables)
        return np.array([np.interp(time_s, tables[0][:, 0], tables[0][:, 2]), *senders])

    def _fit(self, spectra: Spectra) -> Law:
        margin_s = self._settings.delay_margin_s + _ROUNDING_MARGIN_S
        return optimise(spectra, self._law, self._config.truck.delay_s, delay_margin_s=margin_s)

    def _energy(self, law: Law, spectra: Spectra) -> float:
        return expected_energy_kj_per_kg(law, self._config.truck.delay_s, spectra, 1.0)

    def _frames_of(self, law: Law | None, now_ns: int) -> NDArray[Any]:
        frames = new_frames(len(law.links) if law else 0)
        if law:
            self._tag += 1
            record = record_of(law)
            for index in range(len(frames)):
                link = record.links[index]
                link.beta_per_s = max(link.beta_per_s, NEW_GAINS.Beta.scale)
                payload = gains_payload(record, index, self._tag)
                append(frames, index, V2X_BUS, NEW_GAINS.can_id, payload, now_ns)
        return as_numpy(frames)


def _steadied(speeds_mps: Floats) -> Spectra:
    """Spectra with the farthest sender's own smoothed out, and how its waves travel kept.

    A few minutes show well how waves travel, but which periods they had is mostly chance.
    """
    spectra = welch(speeds_mps, OBSERVED.period_s).band(*_BAND_RAD_PER_S)
    log_omega, log_power = (
        np.log(spectra.omega_rad_per_s),
        np.log(spectra.power[-1, -1].real + 1e-12),
    )
    trend = np.polyval(np.polyfit(log_omega, log_power, 2), log_omega)
    return dataclasses.replace(spectra, power=spectra.power * np.exp(trend - log_power))
