"""`make deb`: Debian packages of the agent, built without root from pinned wheels."""
