"""Which links are up, by what the adapters report."""

from msgspec import Struct
from msgspec.structs import replace

from escort_agent.config.schema import Config
from escort_agent.model.context import Context
from escort_agent.model.events import Link, LinkChanged
from escort_agent.model.status import Degradation, LinkStatus, Status

_DEGRADES: dict[Link, Degradation] = {
    "v2x": Degradation.V2X_DOWN,
    "ntrip": Degradation.CORRECTIONS_LOST,
    "state": Degradation.STATE_NOT_SAVED,
    "recorder": Degradation.NOT_RECORDING,
}


class LinkTable(Struct):
    shown: dict[Link, LinkStatus]

    @classmethod
    def start(cls, config: Config) -> "LinkTable":
        optional: dict[Link, object] = {
            "can": config.can,
            "ntrip": config.ntrip,
            "v2x": config.v2x,
            "mesh": config.mesh,
            "mpai": config.mpai,
        }
        names: list[Link] = ["gnss", "fms", *(link for link, on in optional.items() if on)]
        return cls({name: LinkStatus() for name in names})

    def on_change(self, event: LinkChanged, context: Context) -> None:
        link = self.shown.setdefault(event.link, LinkStatus())
        if (link.up, link.detail) == (event.up, event.detail):
            return
        link.losses += link.up and not event.up
        link.up, link.detail, link.since_ns = event.up, event.detail, context.now_ns
        (context.links_up.add if event.up else context.links_up.discard)(event.link)
        text = f"{event.link} is {'up' if event.up else 'down'}: {event.detail}".removesuffix(": ")
        context.note("info" if event.up else "warning", event.link, text)

    def count_sent(self, name: Link) -> None:
        if (link := self.shown.get(name)) and link.up:
            link.sent += 1

    def report(self, status: Status) -> None:
        status.links = {name: replace(link) for name, link in self.shown.items()}
        for name, degradation in _DEGRADES.items():
            if (link := self.shown.get(name)) and not link.up and link.detail:
                status.degraded.append(degradation)
