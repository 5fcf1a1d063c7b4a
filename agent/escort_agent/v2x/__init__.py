"""ETSI CAMs, their framings and the station id."""
