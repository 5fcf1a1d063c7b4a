"""All I/O. Adapters turn the outside into events and perform the core's actions."""
