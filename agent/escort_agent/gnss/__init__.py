"""Receiver bytes to epochs."""
