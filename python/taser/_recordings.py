# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs that GRC generated with release 0.2.0 import this name, and use nothing in it."""
