"""The judge. It reads what the peers received, and uses none of the agent's encoders."""
