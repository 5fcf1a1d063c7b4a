"""The bench's FMS for any number of vehicles, and the way to somebody else's."""
