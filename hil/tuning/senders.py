"""What hearing one vehicle is worth, by its place in the traffic and by the set speed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.config import Config, with_settings
from dbc.errors import InputError
from hil.parallel import run_jobs
from hil.rig.runners.lockstep import run_rig
from hil.traffic import Traffic
from hil.traffic.stretches import shared_stretch
from hil.tuning.score import energy_j_per_kg_m


@dataclass(frozen=True)
class SenderRun:
    law: str
    set_speed_mps: float
    sender: int | None  # None: nobody is heard
    energy_j_per_kg_m: float
    saving_percent: float  # against the same law and set speed with nobody heard
    mean_gap_m: float
    collision: bool


def sweep_senders(
    traffic: Traffic,
    configs: Mapping[str, Config],
    senders: Sequence[int],
    set_speeds_mps: Sequence[float] = (),
) -> list[SenderRun]:
    """Through CAN. Each law and set speed drives with nobody heard, and then with each sender."""
    if not senders:
        raise InputError(f"{traffic.name}: it has no vehicle beyond vehicle 1 to be a sender.")
    senders = traffic.connected(tuple(senders))
    traffic = shared_stretch(traffic, senders)

    def drive(job: tuple[Config, int | None]) -> tuple[float, float, bool]:
        config, sender = job
        done = run_rig(
            traffic, with_settings(config, {"rig.connected": [sender] if sender else []})
        )
        return energy_j_per_kg_m(done), done.summary.mean_gap_m, done.summary.collision

    runs, heard = [], (None, *senders)
    for law, config in configs.items():
        for speed_mps in set_speeds_mps or (config.law.max_speed_mps,):
            limited = with_settings(config, {"law.max_speed_mps": speed_mps})
            results = list(run_jobs(drive, [(limited, sender) for sender in heard]))
            alone, _, crashed = results[0]
            for sender, (energy, gap_m, collision) in zip(heard, results, strict=True):
                comparable = alone > 0 and not (crashed or collision)
                saving = 100 * (1 - energy / alone) if comparable else math.nan
                runs.append(SenderRun(law, speed_mps, sender, energy, saving, gap_m, collision))
    return runs
