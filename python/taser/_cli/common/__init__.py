# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags and the behaviour that the programs share."""
