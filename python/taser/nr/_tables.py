# SPDX-License-Identifier: GPL-3.0-or-later
"""The tables of TS 38.211 and TS 38.214 that a grant points into."""

from __future__ import annotations

from bisect import bisect_left

# TS 38.214 Tables 5.1.3.1-1 to -3: for each number of bits a symbol, the code rates times 1024.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
# MCS[table][index] is the bits a symbol and the code rate.
MCS = {
    table: [(bits, rate / 1024) for bits, rates in by_bits.items() for rate in rates]
    for table, by_bits in _RATES.items()
}

# TS 38.214 Table 5.1.3.2-1
_SMALL_BLOCK_BITS = (
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184,
    192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528,
    552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192,
    1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088,
    2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496,
    3624, 3752, 3824,
)  # fmt: skip

# TS 38.211 Tables 6.4.1.1.3-3 and -4, by mapping and dmrs_length. From each number of symbols on:
# where the DMRS comes again, for a dmrs_additional of 1, 2 and 3. The last entry serves the rest.
_ADDITIONAL_DMRS: dict[tuple[str, int], dict[int, list[tuple[int, ...]]]] = {
    ("A", 1): {
        4: [()],
        8: [(7,)],
        10: [(9,), (6, 9)],
        12: [(9,), (6, 9), (5, 8, 11)],
        13: [(11,), (7, 11), (5, 8, 11)],
    },
    ("B", 1): {
        1: [()],
        5: [(4,)],
        8: [(6,), (3, 6)],
        10: [(8,), (4, 8), (3, 6, 9)],
        12: [(10,), (5, 10), (3, 6, 9)],
    },
    ("A", 2): {4: [()], 10: [(8,)], 13: [(10,)]},
    ("B", 2): {5: [()], 8: [(5,)], 10: [(7,)], 12: [(9,)]},
}


def least_symbols(mapping: str, dmrs_length: int) -> int:
    return min(_ADDITIONAL_DMRS[mapping, dmrs_length])


def additional_dmrs(
    mapping: str, dmrs_length: int, symbols: int, dmrs_additional: int
) -> tuple[int, ...]:
    """Return where the DMRS comes again, counted from the grant's first symbol."""
    table = _ADDITIONAL_DMRS[mapping, dmrs_length]
    row = [(), *table[max(least for least in table if least <= symbols)]]
    return row[min(dmrs_additional, len(row) - 1)]


def transport_block_bits(coded_bits: int, code_rate: float) -> int:
    """Return the size of TS 38.214 5.1.3.2, for N_RE Q_m v ``coded_bits``."""
    # A rate is a multiple of 1/2048, so floats are exact here.
    information = coded_bits * code_rate
    if information <= 3824:
        step = 2 ** max(3, int(information).bit_length() - 7)
        return _SMALL_BLOCK_BITS[bisect_left(_SMALL_BLOCK_BITS, information // step * step)]
    step = 2 ** (int(information - 24).bit_length() - 6)
    # Ties round up, which round() would not do.
    with_crc = max(3840, step * int((information - 24) / step + 0.5)) + 24
    code_blocks = -(-with_crc // (3816 if code_rate <= 0.25 else 8424))
    return 8 * code_blocks * -(-with_crc // (8 * code_blocks)) - 24
