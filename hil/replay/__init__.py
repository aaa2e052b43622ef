"""Replay of recorded drives: ours bit for bit, and anyone else's in shadow."""

from hil.replay.library import Library
from hil.replay.replaying import Failure, replay_fleet, replay_log
from hil.replay.result import Findings, Replay

__all__ = ["Failure", "Findings", "Library", "Replay", "replay_fleet", "replay_log"]
