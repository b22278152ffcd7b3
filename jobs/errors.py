"""The error for a job that cannot be run."""


class JobError(ValueError):
    """A job cannot be run as it is written. The message names the file, the place in it and the cause.

    Attributes
    ----------
    exit_status : int
        The status with which the command exits: 2, for bad input.
    """

    exit_status = 2
