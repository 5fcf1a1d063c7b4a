"""Vehicles whose drivers obey the mesh advice, in seeded encounters at a junction."""
