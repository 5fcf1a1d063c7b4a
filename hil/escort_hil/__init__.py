"""The hardware-in-the-loop bench. It imports the agent, never the reverse."""
