"""The escort-agent command."""
