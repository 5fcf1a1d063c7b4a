"""Open-Autonomy messages and the escort lifecycle."""
