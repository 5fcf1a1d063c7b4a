"""`escort-agent report`: what the recordings say happened. Nothing here runs the core."""
