#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries files or UDP datagrams through a simulated channel, with no radio."""

from _taser_launcher import launch

if __name__ == "__main__":
    launch("link")
