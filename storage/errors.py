"""The store's errors."""


class StoreError(Exception):
    """A store cannot be used.

    Parameters
    ----------
    message
        What is wrong, and what to do about it.
    exit_status
        The command's exit status: 2 if the user asked for something impossible, and 1 if reading or writing
        failed. It is kept as an attribute.
    """

    def __init__(self, message: str, exit_status: int = 2) -> None:
        super().__init__(message)
        self.exit_status = exit_status


class BusyError(StoreError):
    """Another run is writing to the store, and holds its lock."""
