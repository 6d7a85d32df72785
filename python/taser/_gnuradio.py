# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether this install has GNU Radio, and what is said to those who need it where it has none."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

_RUNTIME = find_spec("gnuradio.gr")
AVAILABLE = _RUNTIME is not None and find_spec("gnuradio.taser._blocks") is not None

_GET_GNU_RADIO = (
    "For one that has, run scripts/setup in gr-taser's source; or install GNU Radio 3.10 with its "
    "headers, make an environment from its Python with `python3 -m venv --system-site-packages`, "
    "and pip install the source there"
)
_BUILD_AGAIN = (
    "It was built without the GNU Radio that this Python has. Uninstall gr-taser, and pip install "
    "its source with --no-cache-dir "
    "--config-settings=cmake.define.CMAKE_REQUIRE_FIND_PACKAGE_Gnuradio=ON"
)


class NoGnuRadio(ImportError):
    def __init__(self, wanted: str) -> None:
        fix = _GET_GNU_RADIO if _RUNTIME is None else _BUILD_AGAIN
        super().__init__(
            f"{wanted} needs GNU Radio, and this install of gr-taser has no GNU Radio. "
            f"{fix} (see docs/install.md)"
        )


def require(wanted: str) -> None:
    if not AVAILABLE:
        raise NoGnuRadio(wanted)


def lazy_blocks(
    package: dict[str, Any], modules: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` for the package whose ``globals()`` are given.

    Each module's names load on first use, so that work on arrays never waits for GNU Radio.
    Without GNU Radio they leave ``__all__`` and ``dir()``, and asking for one says why.
    """
    homes = {name: module for module, names in modules.items() for name in names}
    if not AVAILABLE:
        package["__all__"] = [name for name in package["__all__"] if name not in homes]

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        if AVAILABLE:
            module = import_module(homes[name], package["__name__"])
            return package.setdefault(name, getattr(module, name))
        error = NoGnuRadio(f"{package['__name__']}.{name}")
        # hasattr() needs an AttributeError, whose words `from ... import` would throw away.
        is_import = sys._getframe(1).f_code.co_name == "_handle_fromlist"
        raise error if is_import else AttributeError(str(error))

    return load, lambda: sorted({*package, *(homes if AVAILABLE else ())})


def warn_of_a_newer_numpy() -> None:
    """pip may put NumPy 2 over the NumPy 1 that lies beside GNU Radio, which then crashes."""
    if _RUNTIME is None or _RUNTIME.origin is None or np.__version__.startswith("1."):
        return
    packages = Path(_RUNTIME.origin).parents[2]
    if any(packages.glob("numpy-1.*-info")):
        warnings.warn(
            f"the GNU Radio in {packages} came with NumPy 1, and may crash on this environment's "
            f"NumPy {np.__version__}. gr-taser's array functions are not affected. To use GNU "
            "Radio here, run pip install 'numpy<2'",
            RuntimeWarning,
            stacklevel=2,
        )
