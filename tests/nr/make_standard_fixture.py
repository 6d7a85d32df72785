# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes tests/data/nr_standard.json from Sionna and py3gpp, with nothing of gr-taser.

Run it with a Python that has sionna-no-rt, torch and py3gpp.
"""

import itertools
import json

import numpy as np
import py3gpp
import torch
from nr_fixture import FIXTURE, SWEPT_SHAPES, digest, grid_digest, payload_of
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.nr import PUSCHConfig, PUSCHTransmitter
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index

RNG = np.random.default_rng(38211)
MCS = [(table, mcs) for table, rows in ((1, 29), (2, 28), (3, 29)) for mcs in range(rows)]


def pick(choices):
    return choices[RNG.integers(len(choices))]


def bits_and_rate(table, mcs):
    bits, rate = decode_mcs_index(mcs, table, is_pusch=True, transform_precoding=False)
    return int(bits), float(rate)


def config_of(grant):
    config = PUSCHConfig()
    config.mapping_type = grant["mapping"]
    config.symbol_allocation = [grant["first_symbol"], grant["symbols"]]
    config.dmrs.length = grant["dmrs_length"]
    config.dmrs.type_a_position = grant["dmrs_position"]
    config.dmrs.additional_position = grant["dmrs_additional"]
    config.dmrs.num_cdm_groups_without_data = 1
    config.check_config()
    return config


def timings():
    """Yield the fields that place the DMRS in time, and its symbols, or None if it is refused."""
    names = ("mapping", "dmrs_length", "dmrs_position", "dmrs_additional", "symbols")
    for values in itertools.product("AB", (1, 2), (2, 3), range(4), range(1, 15)):
        grant = dict(zip(names, values, strict=True))
        grant["first_symbol"] = 0 if grant["mapping"] == "A" else (15 - grant["symbols"]) // 2
        try:
            yield grant, config_of(grant).dmrs_symbol_indices
        except ValueError:
            yield grant, None


def sizes(table, mcs):
    bits, rate = bits_and_rate(table, mcs)
    blocks, symbols, layers = torch.tensor(SWEPT_SHAPES).T
    found = calculate_tb_size(
        torch.full_like(blocks, bits),
        torch.full(blocks.shape, rate),
        num_prbs=blocks,
        num_ofdm_symbols=symbols,
        num_dmrs_per_prb=12,
        num_layers=layers,
        return_cw_length=False,
    )
    return digest(found[0].numpy() // 8)


def slot_case(timing):
    # Sionna repeats no bits, so it needs a rate that leaves no base graph short of them.
    table, mcs = pick([row for row in MCS if bits_and_rate(*row)[1] > 0.4])
    dmrs_type = pick((1, 2))
    groups = pick(range(1, dmrs_type + 2)) if timing["symbols"] > 1 else 1
    covers = range(0, 2 * (dmrs_type + 1) * timing["dmrs_length"], 2 * (dmrs_type + 1))
    ports = RNG.permutation([cover + n for cover in covers for n in range(2 * groups)])
    grant = {
        **timing,
        "rnti": pick(range(2**16)),
        "mcs": mcs,
        "mcs_table": table,
        "ports": sorted(ports[: pick((1, 2, 4))].tolist()),
        "dmrs_type": dmrs_type,
        "cdm_groups": groups,
        "dmrs_id": pick(range(2**16)),
        "n_scid": pick((0, 1)),
        "data_id": pick(range(1024)),
    }
    carrier = {"resource_blocks": pick(range(3, 12)), "spacing_khz": pick((15, 30, 60))}
    slot = pick(range(10 * carrier["spacing_khz"] // 15))

    config = config_of(grant)
    config.carrier.n_size_grid = carrier["resource_blocks"]
    config.carrier.subcarrier_spacing, config.carrier.slot_number = carrier["spacing_khz"], slot
    config.num_antenna_ports = config.num_layers = len(grant["ports"])
    config.n_rnti, config.tb.n_id = grant["rnti"], grant["data_id"]
    config.tb.mcs_table, config.tb.mcs_index = table, mcs
    config.dmrs.config_type, config.dmrs.num_cdm_groups_without_data = dmrs_type, groups
    config.dmrs.dmrs_port_set = grant["ports"]
    config.dmrs.n_id, config.dmrs.n_scid = [grant["dmrs_id"]] * 2, grant["n_scid"]
    bits = np.unpackbits(payload_of(config.tb_size // 8)).astype(np.float32)
    if len(bits) + 48 > 0.95 * config.num_coded_bits:  # above Sionna's highest rate
        return slot_case(timing)
    transmitter = PUSCHTransmitter(config, return_bits=False)
    # Sionna chooses the base graph by the code block's own rate, and the standard by the MCS's.
    graph = py3gpp.nrDLSCHInfo(len(bits), bits_and_rate(table, mcs)[1])["BGN"]
    if transmitter._tb_encoder.ldpc_encoder._bg != f"bg{graph}":
        print(f"drawing again: Sionna departs from TS 38.212 6.2.2 for {grant}")
        return slot_case(timing)
    grid = transmitter(torch.tensor(bits)[None, None])[0, 0]
    return {"carrier": carrier, "grant": grant, "slot": slot, "grid": grid_digest(grid.numpy())}


def block_case(payload_bytes, rate, bits, symbols):
    """Return every rv of one layer's scrambled bits, by py3gpp, which does repeat bits."""
    info = py3gpp.nrDLSCHInfo(8 * payload_bytes, rate)
    checked = py3gpp.nrCRCEncode(np.unpackbits(payload_of(payload_bytes)).astype(int), info["CRC"])
    segments = py3gpp.nrCodeBlockSegmentLDPC(checked.ravel(), info["BGN"])
    # py3gpp's own encoder fails on base graph 2 for 640 bits or fewer.
    length, graph = info["K"] - info["F"], f"bg{info['BGN']}"
    mother = LDPC5GEncoder(length, 2 * length, bg=graph)
    words = mother._encode_fast(torch.tensor(segments.T == 1, dtype=torch.float32))
    words = words.reshape(info["C"], -1).numpy().T.astype(int)
    words[length : info["K"]] = -1
    words = words[2 * info["Zc"] :]
    name = "QPSK" if bits == 2 else f"{2**bits}QAM"
    sent = [py3gpp.nrRateMatchLDPC(words, bits * symbols, rv, name, 1) for rv in range(4)]
    if info["C"] == 1 and rate > 1 / 3:
        encoder = LDPC5GEncoder(checked.size, bits * symbols, bits, bg=graph)
        message = torch.tensor(checked.reshape(1, -1), dtype=torch.float32)
        assert np.array_equal(encoder(message, rv=[0, 1, 2, 3])[0], sent)
    scrambling = py3gpp.nrPRBS(12345, bits * symbols)
    return {
        "format": [payload_bytes, rate, bits, 1, symbols],
        "rvs": [digest((np.ravel(each) + scrambling) % 2) for each in sent],
    }


def block_cases():
    # Each set of lifting sizes in each base graph, every K_b, repetition, several code blocks.
    for size in (3, 12, 22, 23, 40, 68, 69, 78, 79, 157, 177, 197, 217, 237, 257, 297, 317, 478):
        yield block_case(size, 0.5, 4, 4 * size + 9)
    for size in (37, 437, 479, 560, 600, 640, 700, 760, 830, 900, 1053):
        yield block_case(size, 0.9, 6, 3 * size // 2 + 7)
    for case in (
        (4, 0.03, 2, 807),
        (957, 0.1, 2, 38303),
        (1057, 0.3, 8, 3547),
        (3141, 0.8, 6, 5243),
    ):
        yield block_case(*case)


def main():
    timed = list(timings())
    allowed = [grant for grant, symbols in timed if symbols]
    fixture = {
        "version": 1,
        "dmrs": [
            [*grant.values(), symbols and sum(1 << n for n in symbols)] for grant, symbols in timed
        ],
        "sizes": [[table, mcs, sizes(table, mcs)] for table, mcs in MCS],
        "blocks": list(block_cases()),
        "slots": [slot_case(timing) for timing in allowed[::7]],
    }
    FIXTURE.write_text(json.dumps(fixture, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
