# SPDX-License-Identifier: GPL-3.0-or-later
"""The command-line programs. The scripts in apps/ and pip's entry points only start them."""

import sys
from importlib import import_module
from pathlib import Path

from .. import __version__, _gnuradio


def _start_with_gnuradio(program: str) -> int | str | None:
    """Returns the exit status, or what is wrong."""
    if _gnuradio.AVAILABLE:
        return import_module(f"{__name__}.{program}").main()
    if sys.argv[1:] == ["--version"]:
        print(f"gr-taser {__version__}")
        return None
    return f"{Path(sys.argv[0]).name}: error: {_gnuradio.NoGnuRadio('this program')}"


def start_grc() -> int | str | None:
    return _start_with_gnuradio("grc")


def start_link() -> int | str | None:
    return _start_with_gnuradio("link")


def start_transmit() -> int | str | None:
    return _start_with_gnuradio("transmit")
