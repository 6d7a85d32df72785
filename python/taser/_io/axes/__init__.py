# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out how the axes of the arrays in a user's file are meant."""
