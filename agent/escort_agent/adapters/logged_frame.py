"""What every reader of a CAN log yields."""

from escort_agent.model.events import CanFrame

LoggedFrame = tuple[CanFrame, object]
"""A frame stamped by the log's own clock, and the log's name for the bus that it was on."""
