// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

//! Keeps the vector units busy with independent multiply-adds, and returns how many it did.
double run_multiply_adds(int rounds);
