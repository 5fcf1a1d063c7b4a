"""Simulated escorts to develop an FMS against."""
