"""Ends a paho client that runs its own thread."""

from contextlib import suppress

from paho.mqtt.client import Client


def close(client: Client) -> None:
    client.disconnect()
    # The thread ends on the disconnect, and can clear paho's handle just before it is joined.
    with suppress(AttributeError):
        client.loop_stop()
