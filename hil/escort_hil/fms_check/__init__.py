"""Tests an FMS against the vehicle-to-FMS profile."""
