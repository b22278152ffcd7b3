"""SFTP that checks the server's key, which fsspec's own does not."""

import functools
import logging
import os
from collections.abc import Iterator
from pathlib import Path

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem
from paramiko.hostkeys import HostKeyEntry

from surgecast.storage.errors import StoreError

log = logging.getLogger("surgecast.storage")

_KNOWN_HOSTS = ("~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts")
_STRICT = "SURGECAST_STRICT_HOST_KEYS"


def _known_keys(server: str) -> Iterator[paramiko.PKey]:
    """Line by line, since paramiko's own reader stops at one that it cannot use, such as @cert-authority."""
    for file in filter(os.path.isfile, map(os.path.expanduser, _KNOWN_HOSTS)):
        for line in Path(file).read_text(errors="replace").splitlines():
            names = "".join(line.split()[:1]).split(",")
            hashes = (paramiko.HostKeys.hash_host(server, name) for name in names if name.startswith("|1|"))
            if {server, *hashes}.intersection(names) and (entry := HostKeyEntry.from_line(line.strip())):
                yield entry.key


@functools.cache
def _warn_once(problem: str) -> None:
    log.warning("%s; %s=1 refuses such a server", problem, _STRICT)


class _UnknownHost(paramiko.MissingHostKeyPolicy):
    def missing_host_key(self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey) -> None:
        problem = f"SFTP server {hostname} is not in {_KNOWN_HOSTS[0]}. Its key is {key.fingerprint}"
        if os.environ.get(_STRICT, "").strip().lower() not in ("", "0", "no", "false"):
            raise StoreError(f"{problem}; if that is right, connect once with ssh to record it")
        _warn_once(problem)


class CheckedSftp(SFTPFileSystem):
    """Refuses a key that differs from the known one, before any password is sent."""

    def _connect(self) -> None:
        self.client = paramiko.SSHClient()
        port = int(self.ssh_kwargs.get("port", 22))
        server = self.host if port == 22 else f"[{self.host}]:{port}"
        for key in _known_keys(server):
            self.client.get_host_keys().add(server, key.get_name(), key)
        policy = getattr(self, "host_key_policy", None)  # Newer versions of fsspec let a user state one.
        is_stated = policy and not isinstance(policy, paramiko.AutoAddPolicy)
        self.client.set_missing_host_key_policy(policy if is_stated else _UnknownHost())
        try:
            self.client.connect(self.host, **self.ssh_kwargs)
        except Exception as error:
            self.client.close()
            if isinstance(error, paramiko.BadHostKeyException):
                raise StoreError(
                    f"SFTP server {server} has the key {error.key.fingerprint}, and known_hosts has "
                    f"{error.expected_key.fingerprint}; ask its owner whether the key was changed"
                ) from None
            raise
        self.ftp = self.client.open_sftp()
