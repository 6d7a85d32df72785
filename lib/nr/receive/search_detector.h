// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "nr/receive/tile_view.h"
#include "nr/receive/user.h"

#include <gnuradio/taser/kernel.h>

#include <map>

namespace gr::taser::nr
{

/*!
 * Hands the vectors in which several layers are still open to the kernel, with the decoder's
 * extrinsic LLRs as priors. Its LLRs replace those of the linear detector, which is exact for one
 * layer. The solver is realtime, or lowrank if the layers outnumber the antennas.
 */
class search_detector
{
public:
    explicit search_detector(extent antennas);

    void run(const received_grid& grid, const noise_model& noise, std::vector<layer>& layers,
             std::vector<user>& users);

private:
    void search_tile(extent first, extent end, std::vector<user>& users);
    void start_batch(std::vector<user>& users);
    void detect_batch();
    void add_vector(extent symbol, extent k);
    void write_llrs();

    extent d_antennas;
    tile_view d_view;
    std::map<std::vector<modulation_kind>, mimo_kernel> d_kernels;
    std::vector<const tile_view::entry*> d_meeting, d_batch; //!< The layers of a batch's vectors,
    std::vector<user*> d_owners;                             //!< and their users.
    mimo_kernel* d_kernel = nullptr;
    extent d_bits = 0; //!< The LLRs of each.
    extent d_count = 0;
    std::vector<extent> d_places; //!< [vector][layer]: in the owner's planes, or -1.
    std::vector<sample> d_y, d_channels;
    std::vector<float> d_noise, d_priors, d_llrs;
};

} // namespace gr::taser::nr
