// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <ctime>

//! Vectors to detect, one channel at a time. native.py mirrors this layout.
struct job {
    int channels;
    int vectors_per_channel;
    int antennas;
    int users;
    int bits_per_symbol;
    float noise_var;
    const std::complex<float>* H; //!< [channels][antennas][users]
    const std::complex<float>* y; //!< [channels][vectors_per_channel][antennas]
    std::complex<float>* symbols; //!< [channels][vectors_per_channel][users]
    float* gains;                 //!< [channels][users], for the detectors that find them
    double* seconds;              //!< [channels]; null spares the cost of the clock
};

//! CPU time leaves out the turns that other processes take.
inline double thread_seconds()
{
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

//! Calls detect(H, y, symbols) for each channel, and records how long each call took.
template <class Detect>
void time_each_channel(const job& work, Detect detect)
{
    double start = thread_seconds();
    for (long channel = 0; channel < work.channels; ++channel) {
        const long vector = channel * work.vectors_per_channel;
        detect(work.H + channel * work.antennas * work.users, work.y + vector * work.antennas,
               work.symbols + vector * work.users);
        if (work.seconds != nullptr) {
            const double end = thread_seconds();
            work.seconds[channel] = end - start;
            start = end;
        }
    }
}
