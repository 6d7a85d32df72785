# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' Python side. Everything here needs GNU Radio."""
