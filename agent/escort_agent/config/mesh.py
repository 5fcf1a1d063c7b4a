"""The [mesh] section."""

from escort_agent.config.keys import Section


class MeshConfig(Section, frozen=True):
    pass
