"""The black box: MCAP recordings of the core's inputs and outputs."""
