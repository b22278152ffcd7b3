"""The address at which other machines can reach this one."""

import ipaddress
import logging
import socket

import psutil

log = logging.getLogger("surgecast.compute")


def reachable_host() -> str:
    """This machine's name, or the address of its first network if the name would not lead others here.

    Debian and Ubuntu map the name to 127.0.1.1. Dask tells workers the address that it resolves here.
    """
    name = socket.gethostname()
    try:
        if name == "localhost" or not ipaddress.ip_address(socket.gethostbyname(name)).is_loopback:
            return name
    except OSError:
        pass
    links = psutil.net_if_stats()
    for interface, addresses in psutil.net_if_addrs().items():
        if interface not in links or not links[interface].isup:
            continue
        for each in addresses:
            if each.family == socket.AF_INET and not each.address.startswith(("127.", "169.254.")):
                log.info(
                    "The name %s does not lead other machines here, so workers are sent to %s on %s; "
                    "slurm.interface chooses another network",
                    name,
                    each.address,
                    interface,
                )
                return each.address
    return "127.0.0.1"
