"""Time without gaps or repeats: TAI instants, leap seconds, and the checks on both sources."""
