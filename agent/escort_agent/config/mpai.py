"""The [mpai] section."""

from escort_agent.config.link import LinkConfig


class MpaiConfig(LinkConfig, frozen=True):
    pass
