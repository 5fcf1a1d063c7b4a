"""The keys of a WebSocket or MQTT link. [fms] is one."""

from typing import Annotated

from escort_agent.config.keys import Section, key


class LinkConfig(Section, frozen=True):
    url: Annotated[str, key("a ws://, wss://, mqtt:// or mqtts:// address")]
