# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out what the arrays in a user's files mean, and whether they fit the model."""
