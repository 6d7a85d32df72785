// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/form_queue.h"

#include "kernel/problem/alphabet.h"
#include "kernel/problem/dense.h"

namespace gr::taser::detail
{

form_queue::form_queue(int variables)
    : d_stride(round_up(variables, max_lanes)), d_most_channels(vector_lanes()),
      d_grams(d_most_channels * (d_stride + 1) * d_stride),
      d_vectors(full_batch * (1 + max_bits_per_axis) * d_stride)
{
    d_entries.reserve(full_batch);
}

bool form_queue::accepts(const quadratic_form& form) const
{
    if (d_entries.empty())
        return true;
    const entry& last = d_entries.back();
    if (d_entries.size() == full_batch || !form.prior != !last.form.prior)
        return false;
    return form.generation == last.form.generation ||
           (last.channel + 1 < d_most_channels && form.variables == last.form.variables &&
            form.axes == last.form.axes &&
            (!form.mixed || std::equal(form.tops, form.tops + form.variables, d_tops.data())));
}

void form_queue::add(const quadratic_form& form, const answer& out)
{
    const entry* last = d_entries.empty() ? nullptr : &d_entries.back();
    const bool is_new = !last || form.generation != last->form.generation;
    const int channel = !last ? 0 : last->channel + (is_new ? 1 : 0);
    if (!last)
        std::copy_n(form.tops, form.stride, d_tops.data());
    const float* gram = last ? last->form.gram : nullptr;
    if (is_new) {
        float* copy = &d_grams[channel * (d_stride + 1) * d_stride];
        std::copy_n(form.diagonal, form.stride,
                    std::copy_n(form.gram, form.variables * form.stride, copy));
        gram = copy;
    }
    float* linear =
        &d_vectors[d_entries.size() * (form.prior ? 1 + max_bits_per_axis : 1) * d_stride];
    std::copy_n(form.linear, form.stride, linear);
    if (form.prior)
        std::copy_n(form.prior, bits_for(form.levels) * form.stride, linear + form.stride);

    entry& added = d_entries.emplace_back();
    added.out = out;
    added.channel = channel;
    added.form = form;
    added.form.gram = gram;
    added.form.diagonal = gram + form.variables * form.stride;
    added.form.linear = linear;
    added.form.prior = form.prior ? linear + form.stride : nullptr;
    added.form.tops = d_tops.data();
}

} // namespace gr::taser::detail
