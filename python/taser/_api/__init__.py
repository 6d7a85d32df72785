# SPDX-License-Identifier: GPL-3.0-or-later
"""The array functions, and the checks of arguments that everything else shares."""
