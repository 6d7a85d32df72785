# SPDX-License-Identifier: GPL-3.0-or-later
"""What all tests share: the --slow switch, others' data, and an environment with no screen."""

import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["GRC_BLOCKS_PATH"] = str(Path(sys.prefix, "share", "gnuradio", "grc", "blocks"))
# A shell makes its background jobs ignore SIGINT, and tests send it to stand for Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds renew/ and raytraced/."""
    folder = os.environ.get("TASER_TEST_DATA")
    if not folder:
        pytest.skip("needs others' recordings: set TASER_TEST_DATA to their folder")
    return Path(folder).resolve()
