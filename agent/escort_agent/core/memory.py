"""All that the core remembers. A recording holds it as JSON, for the same build to resume from."""

import msgspec
from msgspec import Struct

from escort_agent.config.schema import Config
from escort_agent.core.cadence import Cadence
from escort_agent.core.ledger import Ledger
from escort_agent.core.link_table import LinkTable
from escort_agent.core.positioning import Positioning
from escort_agent.core.restart_state import FORMAT, Saved, read_saved
from escort_agent.core.verdict_log import VerdictLog
from escort_agent.escort.lifecycle import Lifecycle
from escort_agent.fusion.estimator import Estimator
from escort_agent.gnss.assembly import Assembler
from escort_agent.model.context import Context
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.status import Degradation
from escort_agent.model.units import SECOND
from escort_agent.timescale.labels import restore_leaps
from escort_agent.timescale.live_time import Timekeeper
from escort_agent.v2x.channel import V2x
from escort_agent.vehicle.signals import CanSignals
from escort_agent.vehicle.wheels import Wheels

# The floor is the stored time up to which nothing may be sent after a restart. It is written after
# an update has left, so it has to cover the next update too.
FLOOR_AHEAD_NS = 8 * SECOND // 5


class Memory(Struct, kw_only=True):
    config: Config
    context: Context
    assembler: Assembler
    timekeeper: Timekeeper | None
    """None in the replay of a log, whose monotonic clock is TAI itself."""
    positioning: Positioning
    cadence: Cadence
    lifecycle: Lifecycle
    v2x: V2x | None
    links: LinkTable
    ledger: Ledger
    corrections_ns: Monotonic | None = None
    verdict_log: VerdictLog = msgspec.field(default_factory=VerdictLog)
    saved_floor_unix_ns: int | None = None
    state_file_corrupt: bool = False
    degraded: list[Degradation] = []
    """As last logged."""
    review_ns: Monotonic = LONG_AGO

    @classmethod
    def start(
        cls,
        config: Config,
        context: Context,
        signals: CanSignals | None,
        state_file: bytes | None,
        live: bool,
    ) -> "Memory":
        saved, corrupt = Saved(format=FORMAT), False
        try:
            saved = saved if state_file is None else read_saved(state_file)
        except ValueError as error:
            corrupt = True
            context.note("error", "state", f"starting without the state file: {error}")
        restore_leaps(saved.announced_leaps, context)
        floor_unix_ns = saved.floor_unix_ns
        floor = context.leaps.from_unix_ns(floor_unix_ns) if floor_unix_ns else None
        for warning in config.escort.warnings():
            context.note("warning", "config", f"CHECK THE SPEED LIMIT: {warning}")
        return cls(
            config=config,
            context=context,
            assembler=Assembler(live, config.gnss.altitude),
            timekeeper=Timekeeper.start(config.time) if live else None,
            positioning=Positioning(
                live=live,
                estimator=Estimator.start(
                    config.fusion, config.gnss, saved.heading, saved.findings
                ),
                wheels=Wheels(signals) if signals else None,
                floor=floor,
            ),
            cadence=Cadence(live),
            lifecycle=Lifecycle.start(config, saved.escorts, floor),
            verdict_log=VerdictLog(live),
            v2x=V2x.start(config, saved.station_id, context) if config.v2x else None,
            links=LinkTable.start(config),
            ledger=Ledger(context.now_ns + SECOND),
            review_ns=context.now_ns + SECOND,
            saved_floor_unix_ns=floor_unix_ns,
            state_file_corrupt=corrupt,
        )

    def raise_floor(self, sent: Instant) -> None:
        # Unix time stands still during a leap second, so a floor within one moves past it.
        self.saved_floor_unix_ns = self.context.leaps.to_unix_ns(sent + FLOOR_AHEAD_NS) + 1
        self.context.save_soon()

    def state_file(self) -> bytes:
        leaps = self.context.leaps
        announced = [start - 1 for start, _ in leaps.rows if start > leaps.expires]
        unproven = self.timekeeper and self.timekeeper.clock.announcement.day
        saved = Saved(
            format=FORMAT,
            floor_unix_ns=self.saved_floor_unix_ns,
            heading=self.positioning.estimator.held(),
            findings=self.positioning.estimator.findings(),
            announced_leaps=[(day, leaps.leap_ending(day)) for day in announced if day != unproven],
            station_id=self.context.station_id,
            escorts=self.lifecycle.saved(),
        )
        return msgspec.json.encode(saved)
