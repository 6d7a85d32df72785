// SPDX-License-Identifier: GPL-3.0-or-later
// What the extensions that take NumPy arrays share.
#pragma once

#include <pybind11/numpy.h>

namespace gr::taser
{

template <class T>
using dense = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;

//! Lets Ctrl-C through while a call runs without the GIL.
inline void check_signals()
{
    const pybind11::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0)
        throw pybind11::error_already_set();
}

} // namespace gr::taser
