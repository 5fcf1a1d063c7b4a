"""Reports an escort vehicle's position to a fleet management system and a V2X radio."""
