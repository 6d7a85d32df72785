// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gtest/gtest.h>
#include <verilated.h>

#include <random>

namespace gr::taser::test
{

//! A base, so that it exists before the model. A context would start a thread for each core.
struct one_thread_context {
    one_thread_context() { context.threads(1); }
    VerilatedContext context;
};

//! One Verilated module, with its ports as members.
template <class Model>
struct bench : one_thread_context, Model {
    bench() : Model(&context) {}

    //! Lets the outputs follow the inputs.
    void settle()
    {
        this->clk = 0;
        this->eval();
    }

    void tick(int cycles = 1)
    {
        for (; cycles > 0; --cycles) {
            settle();
            this->clk = 1;
            this->eval();
        }
    }

    void reset()
    {
        this->rst = 1;
        tick();
        this->rst = 0;
    }

    unsigned below(unsigned limit) { return random() % limit; }
    bool one_in(unsigned times) { return below(times) == 0; }

    using one_thread_context::context;
    std::mt19937 random{1};
};

} // namespace gr::taser::test
