"""The sections that say how the position is measured."""

from datetime import date
from typing import Annotated, Literal, TypeAlias

from escort_agent.config.keys import Section, key, path_key, split_address, uuid_key
from escort_agent.model.errors import BadValue

NTP_PORT = 123
_RECEIVER_PORTS = {"socket": None, "gpsd": 2947}

Altitude: TypeAlias = Literal["auto", "sea-level", "ellipsoid"]


class VehicleConfig(Section, frozen=True):
    equipment_id: Annotated[str, uuid_key("this vehicle's UUID in the FMS")] | None = None
    length_m: Annotated[float, key("the vehicle's length", 0.1, 100)] | None = None
    width_m: Annotated[float, key("the vehicle's width", 0.1, 20)] | None = None
    front_m: Annotated[
        float, key("from the reported point forward to the centre of the front bumper", 0, 30)
    ] = 0.0


class GnssConfig(Section, frozen=True):
    port: (
        Annotated[str, key("a serial device, socket://host:port or gpsd://host:port/device")] | None
    ) = None
    baud: Annotated[int | Literal["auto"], key('the serial speed, or "auto"')] = 115200
    antenna_forward_m: Annotated[
        float, key("how far the antenna is ahead of the reported point", -30, 30)
    ] = 0.0
    antenna_right_m: Annotated[
        float, key("how far the antenna is to the right of the reported point", -30, 30)
    ] = 0.0
    antenna_up_m: Annotated[
        float, key("how far the antenna is above the reported point", -30, 30)
    ] = 0.0
    heading_offset_deg: Annotated[
        float, key("what the dual-antenna heading reads when the vehicle points north", -360, 360)
    ] = 0.0
    altitude: Annotated[Altitude, key("what the altitude field of GGA and GNS holds")] = "auto"

    def __post_init__(self) -> None:
        if self.baud != "auto" and not 300 <= self.baud <= 4_000_000:
            raise BadValue("gnss.baud", 'use a serial speed such as 115200, or "auto"')
        if self.port == "":
            raise BadValue("gnss.port", 'it is empty. Name a device such as "/dev/ttyACM0"')
        self.network()

    def network(self) -> tuple[str, str, int] | None:
        """The scheme, host and port of a receiver on the network; None for a serial one."""
        scheme, separator, address = (self.port or "").partition("://")
        if not separator:
            return None
        if scheme not in _RECEIVER_PORTS:
            raise BadValue("gnss.port", "use a device, socket://host:port or gpsd://host:port")
        address = address.partition("/")[0] if scheme == "gpsd" else address.rstrip("/")
        return scheme, *split_address("gnss.port", address, _RECEIVER_PORTS[scheme])


class TimeConfig(Section, frozen=True):
    servers: Annotated[
        tuple[str, ...], key('up to 8 stratum-1 NTP servers, as ["host:port", ...]')
    ] = ()
    policy: Annotated[
        Literal["ntp", "gnss-only"], key('"gnss-only" sends without waiting for an NTP reply')
    ] = "ntp"
    poll_seconds: Annotated[float, key("how often each server is asked", 1, 1024)] = 4.0
    max_latency_seconds: Annotated[
        float, key("the longest time from a measurement to its first sentence", 0.05, 0.8)
    ] = 0.8
    leap_file: Annotated[str, path_key("a leap-seconds.list of the site's own")] | None = None
    reference_date: (
        Annotated[date, key("a date within 9 years of today, for week rollover without NTP")] | None
    ) = None

    def __post_init__(self) -> None:
        addresses = {split_address("time.servers", server, NTP_PORT) for server in self.servers}
        if len(addresses) < len(self.servers) or len(addresses) > 8:
            raise BadValue("time.servers", "name each server once, and no more than 8")


class FusionConfig(Section, frozen=True):
    coast_seconds: Annotated[
        float, key("how long to dead-reckon on wheel speed without a fix", 0, 60)
    ] = 0.0
    accuracy_model: Annotated[
        bool, key("model the accuracies that the receiver does not report; false omits them")
    ] = True
    sigma_floor_scale: Annotated[
        float, key("multiplies the least position sigma of each kind of fix", 0.05, 20)
    ] = 1.0
    require_heading: Annotated[bool, key("withhold updates while the heading is unknown")] = False
