"""Errors about where a job runs."""


class ClusterError(Exception):
    """A cluster could not be reached, or could not do the work.

    Attributes
    ----------
    exit_status : int
        The status with which the command exits: 2 if an option is at fault, and otherwise 1.
    """

    exit_status = 1


class OptionError(ClusterError, ValueError):
    """A cluster option that the user must mend. `key` is its name in a cluster file."""

    exit_status = 2

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key
