"""Launchers for real peer programs. Each stays on loopback and inside the folder it is given."""
