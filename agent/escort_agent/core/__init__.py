"""Decides what is sent and what the driver is told, with no socket, thread or clock."""

from escort_agent.core.dispatch import Core

__all__ = ["Core"]
