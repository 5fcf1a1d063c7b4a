"""The [recorder] section."""

from typing import Annotated

from escort_agent.config.keys import Section, key


class RecorderConfig(Section, frozen=True):
    enabled: Annotated[bool, key("keep a black box in the state directory")] = True
