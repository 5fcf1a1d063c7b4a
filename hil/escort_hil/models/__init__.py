"""The world around the agent, as plain code with no I/O. Times are seconds since the start."""
