"""The error for input that a user can mend."""


class InputError(ValueError):
    """A file, a region's name or a setting is wrong; the message gives the place and the cause.

    Attributes
    ----------
    exit_status
        2, the command's exit status for bad input.
    """

    exit_status = 2
