"""The [recorder] section."""

from typing import Annotated

from escort_agent.config.keys import Section, key


class RecorderConfig(Section, frozen=True):
    enabled: Annotated[bool, key("keep a black box in the state directory")] = True
    max_mib: Annotated[float, key("the size of all recordings together", 0.25, 100_000)] = 512.0
    file_seconds: Annotated[float, key("the longest time that one file covers", 1, 3600)] = 900.0
