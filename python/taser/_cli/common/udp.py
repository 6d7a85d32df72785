# SPDX-License-Identifier: GPL-3.0-or-later
"""The udp://HOST:PORT of --send and --deliver."""

from __future__ import annotations

import re
import socket
from typing import Any

from .program import UserError

_LOOPBACK = "127.0.0.1"
MAX_PORT = 65535


def is_udp(place: str) -> bool:
    return place.lower().startswith("udp:")


def udp_socket(flag: str, place: str) -> tuple[socket.socket, Any]:
    """An unbound socket, and the address that `place` names. With no host that is loopback."""
    parts = re.fullmatch(r"udp://(?:(?:\[(.+)\]|([^:/]*)):)?(\d{1,5})/?", place, re.IGNORECASE)
    if not parts or int(parts[3]) > MAX_PORT:
        raise UserError(f"{flag} {place}: expected udp://HOST:PORT, or udp://:PORT for loopback")
    host = parts[1] or parts[2] or _LOOPBACK
    try:
        found = socket.getaddrinfo(host, int(parts[3]), type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise UserError(f"{flag} {place}: cannot find the host {host} ({error})") from error
    # Most programs that listen on "localhost" do so with IPv4.
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return socket.socket(family, socket.SOCK_DGRAM), address
