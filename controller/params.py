"""The configuration as compiled code reads it."""

from controller.config import Config
from controller.config.adaptation import Adaptation
from controller.config.control import Comfort, Engagement, Law, Safety, Truck
from controller.config.inputs import J1939, Sources, V2v
from controller.config.radar import Radar
from controller.perception.radar.layout import Layout
from controller.perception.radar.mapping import layout_of
from dbc.compiled.records import Array, Record, as_numpy, dtype_of, fill, new_array
from dbc.j1939 import ACC1


class Params(Record):
    """Each field is the key or section of the same name in `Config`, but for the last two."""

    rate_hz: int
    paper: bool
    shadow: bool
    law: Law
    truck: Truck
    safety: Safety
    comfort: Comfort
    engagement: Engagement
    j1939: J1939
    sources: Sources
    radar: Radar
    v2v: V2v
    adaptation: Adaptation
    sends_acc1: bool
    radar_layout: Layout  # last: an export leaves out the messages that it does not have


def params_of(config: Config) -> Array[Params]:
    """The configuration as `step` takes it."""
    params = new_array(Params, 1)
    settings = [name for name in dtype_of(Params).names or () if name in Config.model_fields]
    fill(as_numpy(params)[settings][0], config)
    params[0].law.forecast.enabled = config.forecasts
    params[0].law.predictive.enabled = config.law.predictive.enabled and not config.paper
    params[0].radar_layout = layout_of(config.radar)
    params[0].sends_acc1 = config.j1939.send_acc1 and not _radar_has_our_acc1(params[0])
    return params


def _radar_has_our_acc1(params: Params) -> bool:
    keys = as_numpy(params.radar_layout.keys)[: params.radar_layout.count]
    ours = ACC1.can_id & ~0xFF | params.j1939.own_address
    return bool(((keys["can_id"] ^ ours) & keys["compared"] == 0).any())
