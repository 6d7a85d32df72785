// SPDX-License-Identifier: GPL-3.0-or-later
// The NR transport block decoder: `errors` beside decoders in floats, or `speed`.
#include "ldpc_float.h"
#include "nr/grid/allocation.h"

#include <chrono>
#include <cstdio>
#include <random>
#include <string>

using namespace gr::taser;
using namespace gr::taser::nr;

namespace
{

constexpr int iterations = 15;

block_format format_of(int payload_bits, int rate_1024, int bits_per_symbol)
{
    const double rate = rate_1024 / 1024.0;
    const int symbols = static_cast<int>((payload_bits + 24) / rate / bits_per_symbol);
    return {payload_bits / 8, rate, bits_per_symbol, 1, symbols, 0, 1};
}

//! One transport block, through white noise to exact LLRs.
class awgn_link
{
public:
    explicit awgn_link(const block_format& format)
        : d_format(format), d_sent(std::size_t(format.symbols) * format.bits_per_symbol),
          d_symbols(format.symbols), d_llrs(d_sent.size()), d_soft(d_sent.size())
    {
        std::vector<std::uint8_t> payload(format.payload_bytes);
        std::generate(payload.begin(), payload.end(), std::ref(d_random));
        block_encoder(format).encode(payload.data(), d_sent.data());
        modulate_bits(format, d_sent.data(), d_symbols.data());

        block_format one = format;
        one.symbols = 1;
        for (int label = 0; label < 1 << format.bits_per_symbol / 2; ++label) {
            std::uint8_t bits[8] = {};
            for (int bit = 0; bit < 8; bit += 2)
                bits[bit] = (label >> bit / 2) & 1;
            sample point;
            modulate_bits(one, bits, &point);
            d_levels.push_back(point.real());
        }
    }

    void draw(double snr_db)
    {
        const auto variance = static_cast<float>(std::pow(10, -snr_db / 10));
        std::normal_distribution<float> noise(0, std::sqrt(variance / 2));
        for (int n = 0; n < d_format.symbols; ++n) {
            demap(d_symbols[n].real() + noise(d_random), variance, n);
            demap(d_symbols[n].imag() + noise(d_random), variance, d_format.symbols + n);
        }
    }

    const soft_bit* soft() const { return d_soft.data(); }
    const float* agreeing_llrs() const { return d_llrs.data(); }

private:
    void demap(float received, float variance, int index)
    {
        float sums[4][2] = {};
        for (std::size_t label = 0; label < d_levels.size(); ++label) {
            const float error = received - d_levels[label];
            const float likelihood = std::exp(-std::min(error * error / variance, 80.0F));
            for (int bit = 0; bit < 4; ++bit)
                sums[bit][(label >> bit) & 1] += likelihood;
        }
        for (int bit = 0; 2 * bit < d_format.bits_per_symbol; ++bit) {
            const float llr = std::log(sums[bit][1] / sums[bit][0]);
            d_llrs[index] = d_sent[index] != 0 ? llr : -llr;
            d_soft[index] = static_cast<soft_bit>(std::clamp<long>(
                std::lrint(llr * soft_bits_per_nat), -most_soft_bit, most_soft_bit));
            index += 2 * d_format.symbols;
        }
    }

    block_format d_format;
    std::mt19937 d_random{1};
    std::vector<float> d_levels;
    std::vector<std::uint8_t> d_sent;
    std::vector<sample> d_symbols;
    std::vector<float> d_llrs;
    std::vector<soft_bit> d_soft;
};

//! The SNR at which a tenth is lost, by a staircase. Every decoder meets the same noise.
template <class Succeeds>
double threshold_db(const block_format& format, Succeeds succeeds)
{
    const double bits = 8.0 * format.payload_bytes;
    const int trials = static_cast<int>(3e4 / std::sqrt(bits));
    const double step_db = 0.3 / std::sqrt(bits);
    awgn_link air(format);
    double snr_db = 10 * std::log10(std::exp2(format.code_rate * format.bits_per_symbol) - 1);
    for (air.draw(snr_db); !succeeds(air); air.draw(snr_db))
        snr_db += 20 * step_db;
    air = awgn_link(format);
    double sum = 0;
    for (int trial = -trials / 8; trial < trials; ++trial) {
        air.draw(snr_db);
        snr_db += succeeds(air) ? -step_db : 9 * step_db;
        sum += trial >= 0 ? snr_db : 0;
    }
    return sum / trials;
}

void print_errors()
{
    constexpr int cases[][3] = {{40, 120, 2},   {104, 679, 2},  {256, 30, 2},   {552, 308, 2},
                                {1032, 910, 6}, {2024, 120, 2}, {3104, 553, 4}, {3824, 193, 2},
                                {4224, 340, 4}, {8424, 567, 6}, {8424, 772, 6}, {8424, 948, 8}};
    std::printf("SNR in dB for 10%% lost, at %d layered iterations\n"
                "bits  rate/1024  bits/symbol   taser  float BP  float offset min-sum\n",
                iterations);
    for (const auto& [bits, rate, bits_per_symbol] : cases) {
        const block_format format = format_of(bits, rate, bits_per_symbol);
        block_decoder decoder(format);
        std::printf("%4d %10d %12d %7.2f", bits, rate, bits_per_symbol,
                    threshold_db(format, [&](const awgn_link& air) {
                        decoder.start();
                        return decoder.decode(air.soft(), iterations);
                    }));
        const block_layout layout(format);
        for (const check_rule rule : {check_rule::belief_propagation, check_rule::offset_min_sum})
            std::printf("%10.2f", threshold_db(format, [&](const awgn_link& air) {
                            return float_decoder_succeeds(layout, air.agreeing_llrs(), rule,
                                                          iterations);
                        }));
        std::printf("\n");
    }
}

template <class Work>
void print_time(const char* name, Work work)
{
    using clock = std::chrono::steady_clock;
    std::chrono::duration<double, std::micro> least = std::chrono::hours(1);
    for (int repeat = 0; repeat < 100; ++repeat) {
        const auto start = clock::now();
        work();
        least = std::min<decltype(least)>(least, clock::now() - start);
    }
    std::printf("  %-42s %8.1f us\n", name, least.count());
}

void print_speed(const allocation& user, std::initializer_list<double> snrs_db)
{
    const block_format& format = user.block;
    std::printf("%d bits on %d resource blocks at rate %.2f, best of 100\n",
                8 * format.payload_bytes, user.blocks, format.code_rate);
    awgn_link air(format);
    block_decoder decoder(format);
    std::vector<soft_bit> extrinsic(std::size_t(format.symbols) * format.bits_per_symbol);
    for (const double snr_db : snrs_db) {
        air.draw(snr_db);
        const auto decode = [&] {
            decoder.start();
            return decoder.decode(air.soft(), iterations);
        };
        const bool passed = decode();
        char name[64];
        std::snprintf(name, sizeof name, "decode at %.0f dB: %s, %d iterations", snr_db,
                      passed ? "passed" : "failed", decoder.iterations());
        print_time(name, decode);
        print_time("  write_extrinsic", [&] { decoder.write_extrinsic(extrinsic.data()); });
    }

    table grid(slot_symbols, user.blocks * block_subcarriers);
    std::vector<sample> symbols(format.symbols);
    const std::vector<std::uint8_t> bits(extrinsic.size());
    print_time("make a decoder", [&] { decoder = block_decoder(format); });
    print_time("modulate_bits", [&] { modulate_bits(format, bits.data(), symbols.data()); });
    print_time("write_dmrs", [&] { write_dmrs(user, 0, 0, grid[0]); });
    print_time("unmap_data", [&] { unmap_data(user, 0, grid[0], symbols.data()); });
    print_time("a copy of as many symbols",
               [&] { std::copy_n(grid.row(0), symbols.size(), symbols.begin()); });
}

allocation full_slot(int blocks, int payload_bits, int rate_1024, int bits_per_symbol)
{
    block_format format = format_of(payload_bits, rate_1024, bits_per_symbol);
    format.symbols = 144 * blocks;
    return {0, blocks, 0, 14, {0}, 1, 1, {2, 11}, 2, 1, 0, format};
}

} // namespace

int main(int count, char** arguments)
{
    const std::string part = count > 1 ? arguments[1] : "";
    if (count > 2 || (count == 2 && part != "errors" && part != "speed")) {
        std::fprintf(stderr, "usage: taser-ldpc-benchmark [errors | speed]\n");
        return 2;
    }
    if (part != "speed")
        print_errors();
    if (part != "errors") {
        print_speed(full_slot(273, 295176, 948, 8), {36, 30, 27, 20});
        print_speed(full_slot(10, 3104, 553, 4), {20, 10, 8, 6, 0});
    }
}
