// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/coding/gold.h"

#include <array>

namespace gr::taser::nr
{
namespace
{

constexpr int degree = 31;
constexpr int skipped_words = 1600 / 64;

/*
 * x(n + 31) = x(n + 3) + x(n), with x(n + 2) + x(n + 1) besides in the second register. Squaring
 * a binary polynomial spreads its taps, so the same recurrence holds between whole words.
 */
template <bool second>
class shift_register
{
public:
    explicit shift_register(std::uint64_t state)
    {
        for (int word = 0; word < degree; ++word)
            for (int bit = 0; bit < 64; bit += 16) {
                d_words[word] |= (state & 0xFFFF) << bit;
                const std::uint64_t fed = feedback([&](int tap) { return state >> tap; });
                state = (state >> 16) | ((fed & 0xFFFF) << (degree - 16));
            }
    }

    std::uint64_t next()
    {
        const auto ahead = [&](int tap) -> auto&
        {
            return d_words[(d_index + tap) % ring];
        };
        ahead(degree) = feedback(ahead);
        return d_words[d_index++ % ring];
    }

private:
    static constexpr unsigned ring = 32;

    template <class Tap>
    static std::uint64_t feedback(Tap tap)
    {
        return tap(0) ^ tap(3) ^ (second ? tap(1) ^ tap(2) : 0);
    }

    std::array<std::uint64_t, ring> d_words{};
    unsigned d_index = 0;
};

} // namespace

void write_gold_sequence(std::uint32_t seed, std::uint64_t* words, int count)
{
    static const shift_register<false> start(1);
    shift_register<false> x1 = start;
    shift_register<true> x2(seed & 0x7FFFFFFF);
    for (int word = -skipped_words; word < count; ++word) {
        const std::uint64_t bits = x1.next() ^ x2.next();
        if (word >= 0)
            words[word] = bits;
    }
}

} // namespace gr::taser::nr
