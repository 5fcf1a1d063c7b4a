"""The bench in real time: thin peers around the models, and the agent as a process."""
