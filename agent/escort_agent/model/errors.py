"""Errors that a user can fix. The command line prints their text and no traceback."""


class UserError(Exception):
    """Nothing usable, or a check failed."""

    exit_code = 1


class ConfigError(UserError):
    """Bad usage or configuration."""

    exit_code = 2


class BadValue(ValueError):
    """One configuration key is wrong. Whoever knows the file's name makes it a ConfigError."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem
