# SPDX-License-Identifier: GPL-3.0-or-later
"""The error that a program shows as one line."""


class UserError(Exception):
    """Something that the user can mend. The message names the cause and the fix."""
