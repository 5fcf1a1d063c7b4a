"""Finds the speed and yaw rate signals of a vehicle that has no DBC, by fitting them to GNSS."""
