"""CAN frames to speed, direction and yaw rate."""
