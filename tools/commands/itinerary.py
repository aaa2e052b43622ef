"""What a command drives: the traffic and the route that the user named."""

from pathlib import Path
from typing import NamedTuple

from controller.config import Config
from dbc.errors import InputError
from hil.drive import Drive
from hil.rig.plan import Plan, plan_of
from hil.route import Route, read_route
from hil.traffic import Traffic, read_traffic
from tools.terminal import tell, warn


class Itinerary(NamedTuple):
    """One of the two may be missing."""

    traffic: Traffic | None
    route: Route | None = None

    @property
    def name(self) -> str:
        return " on ".join(part.name for part in self if part)

    def plan(self, config: Config) -> Plan:
        return plan_of(self.traffic, config, self.route)

    def fell_short(self, drive: Drive) -> bool:
        """Whether the truck never reached the end of an empty route."""
        empty = self.traffic is None
        return bool(self.route and empty and drive.summary.distance_m < self.route.length_m)

    def remarks(self, drive: Drive) -> list[str]:
        if self.route is None:
            return []
        if drive.stopped_by_hot_brakes:
            return [
                "the brakes got too hot on a descent, so the truck stopped at "
                f"{drive.summary.distance_m / 1e3:.2f} km, and its figures include the standing. "
                "Take a truck with a retarder, as with --set plant.model=european."
            ]
        driven_km, length_km = drive.summary.distance_m / 1e3, self.route.length_m / 1e3
        if self.fell_short(drive):
            return [f"the truck got no farther than {driven_km:.2f} of {length_km:.2f} km."]
        if self.traffic and driven_km > length_km:
            return [f"the route ends at {length_km:.2f} km, so the rest of the drive was level."]
        return []


def load_itinerary(traffic: Path | None, route: Path | None, config: Config) -> Itinerary:
    if traffic is None and route is None:
        raise InputError("name a TRAFFIC file, or --route FILE for an empty road, or both.")
    return Itinerary(
        load_traffic(traffic, config) if traffic else None, load_route(route) if route else None
    )


def load_route(path: Path) -> Route:
    route = read_route(path)
    tell(f"{route.name}: {' '.join(route.notes)}")
    for text in route.warnings:
        warn(f"{route.name}: {text}")
    return route


def read_and_warn(path: Path) -> Traffic:
    traffic = read_traffic(path)
    for text in traffic.warnings:
        warn(f"{traffic.name}: {text}")
    return traffic


def load_traffic(path: Path, config: Config) -> Traffic:
    traffic = read_and_warn(path)
    senders = [number for number in traffic.connected(config.rig.connected) if number != 1]
    links = [link for link in config.law.links if link.beta_per_s]
    if links and not senders and config.rig.connected != ():
        warn("no vehicle beyond vehicle 1 is connected, so the truck drives as plain ACC.")
    if 0 < len(links) < len(senders):
        warn(
            f"{len(senders)} vehicles are connected, but the law has {len(links)} link(s), which "
            "take the farthest. ccc tune finds a link for each."
        )
    return traffic
