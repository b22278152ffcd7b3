"""One writer at a time, on any file system or object store.

A run announces itself with a folder of its own and then looks for the folders of others, so that of two
runs at least one sees the other. Every write needs the run's folder to exist: removing the folder of a
run that seems dead also stops it, and its workers, should they be alive after all.
"""

import contextlib
import logging
import random
import secrets
import threading
import time

from surgecast.storage.errors import BusyError, StoreError
from surgecast.storage.files import Files
from surgecast.storage.manifest import LEDGER
from surgecast.storage.processes import is_running, signature

log = logging.getLogger("surgecast.storage")

RENEW_SECONDS = 3.0
EXPIRE_SECONDS = 30.0


class Lease:
    """The right to write to a store, renewed in the background until it is released."""

    def __init__(self, files: Files, folder: str = LEDGER) -> None:
        self._files = files
        self._folder = folder
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, name="surgecast-lease", daemon=True)
        self.guard = f"{folder}/run-{secrets.token_hex(8)}"

    def acquire(self) -> None:
        try:
            for _ in range(20):
                for other in self._others():
                    self._remove_if_dead(other)
                if self._announce():
                    self._renewer.start()
                    return
                # Two runs announced themselves at once. Both step back, and chance picks the first to return.
                self._files.remove_guard(self.guard)
                time.sleep(random.SystemRandom().uniform(0.05, 0.5))
            raise self._busy()
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with contextlib.suppress(StoreError):  # The next run clears a lease that could not be removed.
            self._files.remove_guard(self.guard)

    def check(self) -> None:
        """Raise if another run has taken over. Unlike a write, a deletion does not find that out itself."""
        self._files.check_guard(self.guard)

    def ignores_case(self) -> bool:
        """Whether the file system takes LEASE for lease, as those of Windows and macOS usually do."""
        return self._files.get(f"{self.guard}/LEASE") is not None

    def _announce(self) -> bool:
        """Make this run's folder and lease. Returns whether it is then the only run."""
        self._files.make_guard(self.guard)
        try:
            self._renew()
        except StoreError:
            if self._files.has_guard(self.guard):
                raise
            return False  # A rival saw the folder before its lease, and took it for a dead run's.
        # Every run writes its lease before it looks, so an empty folder is no rival. Some object stores list
        # one for a while after its run has ended.
        return not any(self._files.names(other) for other in self._others())

    def _others(self) -> list[str]:
        runs = (f"{self._folder}/{n}" for n in self._files.names(self._folder) if n.startswith("run-"))
        return [run for run in runs if run != self.guard]

    def _remove_if_dead(self, other: str) -> None:
        """Wait until another run is gone, or raise once it shows life. No two clocks are compared."""
        seen = self._files.get(f"{other}/lease")
        if seen is None:
            # It is starting or ending, which takes moments, or it died doing so.
            time.sleep(RENEW_SECONDS / 3)
            seen = self._files.get(f"{other}/lease")
        alive = False if seen is None else is_running(seen)
        if alive is None:
            log.info("Waiting up to %.0f s to learn if another run still holds the lock", EXPIRE_SECONDS)
            deadline = time.monotonic() + EXPIRE_SECONDS
            while (latest := self._files.get(f"{other}/lease")) == seen and time.monotonic() < deadline:
                time.sleep(RENEW_SECONDS / 6)
            alive = latest not in (seen, None)
        elif alive:
            time.sleep(random.SystemRandom().uniform(0.1, 0.3))  # It may be stepping back.
            alive = self._files.has_guard(other)
        if alive:
            raise self._busy()
        self._files.remove_guard(other)

    def _busy(self) -> BusyError:
        return BusyError(f"another run is writing to {self._files.name}; wait for it, or write elsewhere")

    def _renew(self) -> None:
        lease = signature(renewal=secrets.token_hex(8))
        self._files.put({f"{self.guard}/lease": lease}, guard=self.guard)

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with contextlib.suppress(StoreError):  # The run's own writes meet and report the same fault.
                self._renew()
