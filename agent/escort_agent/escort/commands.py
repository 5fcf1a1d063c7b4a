"""The driver's start, stop and resume. Each is safe to repeat."""

from escort_agent.config.escort import EscortConfig
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.roster import MAX_ESCORTS, Roster
from escort_agent.model.context import Context
from escort_agent.model.events import Reply, ResumeEscort, StartEscort, StopEscort
from escort_agent.model.reasons import Reason


def start(command: StartEscort, roster: Roster, config: EscortConfig, context: Context) -> Reply:
    def refuse(why: str) -> Reply:
        return Reply(command.request, False, f"the escort was not started: {why}")

    if context.state is None:
        reason = context.reason or Reason.NO_DATA
        return refuse(f"there is no position, as {reason.text} ({reason})")
    asked = {name: getattr(command, name) for name in Terms.__struct_fields__}
    if running := _running(roster):
        escort = running[-1]
        if any(value not in (None, getattr(escort.terms, name)) for name, value in asked.items()):
            return refuse(f"{escort.id} is running ({escort.terms}). Stop it first")
        if escort.held:
            escort.resume()
            return _accept(command.request, f"resumed: {escort.terms}", escort, context)
        return Reply(command.request, True, f"already running: {escort.terms}", escort.id)
    values = {name: value or getattr(config, name) for name, value in asked.items()}
    if missing := [name for name, value in values.items() if value is None]:
        options = ", ".join("--" + "-".join(name.split("_")[:-1]) for name in missing)
        keys = ", ".join(f"escort.{name}" for name in missing)
        return refuse(f"give {options}, or set {keys}")
    unannounced = [escort for escort in roster.escorts.values() if not escort.stopping]
    if not unannounced and len(roster.escorts) >= MAX_ESCORTS:
        return refuse(f"{MAX_ESCORTS} earlier escorts are still stopping")
    # The configured escort.id is announced under that id, so that the FMS sees one stream.
    # What the trucks have said against it still stands.
    escort = (
        unannounced[0] if unannounced else roster.add(context.new_id(f"escort/{command.request}"))
    )
    escort.terms = Terms(**values)
    escort.resume()
    return _accept(command.request, f"requested: {escort.terms}", escort, context)


def stop(command: StopEscort, roster: Roster, config: EscortConfig, context: Context) -> Reply:
    for escort in _running(roster):
        escort.stop(by_driver=True)
    if stopping := [escort for escort in roster.escorts.values() if escort.stopping]:
        text = "stopping: updates go on until the trucks have released the zone"
        return _accept(command.request, text, stopping[-1], context)
    if config.id:
        why = "is streamed at all times. To end that, remove escort.id and restart the service"
        return Reply(command.request, False, f"{config.id} {why}")
    return Reply(command.request, True, "no escort is running")


def resume(command: ResumeEscort, roster: Roster, context: Context) -> Reply:
    if not (running := _running(roster)):
        return Reply(command.request, False, "there is no escort to resume. Start one")
    if not (held := [escort for escort in running if escort.held]):
        escort = running[-1]
        return Reply(command.request, True, f"already running: {escort.terms}", escort.id)
    for escort in held:
        escort.resume()
    return _accept(command.request, f"resumed: {held[-1].terms}", held[-1], context)


def _running(roster: Roster) -> list[Escort]:
    return [escort for escort in roster.escorts.values() if escort.terms and not escort.stopping]


def _accept(request: int, text: str, escort: Escort, context: Context) -> Reply:
    context.save_soon()
    if "fms" not in context.links_up:
        text += ". The link to the FMS is down, and the request goes when it is back"
    return Reply(request, True, text, escort.id)
