# SPDX-License-Identifier: GPL-3.0-or-later
"""`pytest -p skip_gnuradio` tests an install without GNU Radio, and skips what asks for it."""

import re

import pytest
from gnuradio.taser._gnuradio import NoGnuRadio

_REASON = "needs GNU Radio"
_FAILED_IMPORT = re.compile(r"from 'gnuradio' \(|No module named '(pmt|gnuradio\.\w+)'")
_refusals = []


def _note_refusal(error, wanted, say=NoGnuRadio.__init__):
    _refusals.append(wanted)
    say(error, wanted)


# An app catches the error, so its test fails in some other way.
NoGnuRadio.__init__ = _note_refusal


def _skip_if_refused(report):
    if report.failed and (_refusals or _FAILED_IMPORT.search(str(report.longrepr))):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, _REASON)
    _refusals.clear()
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _skip_if_refused((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _skip_if_refused((yield))
