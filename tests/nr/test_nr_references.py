# SPDX-License-Identifier: GPL-3.0-or-later
"""Slots and transport blocks that others have encoded."""

import json

import numpy as np
from gnuradio.taser import _nr, nr


def test_every_reference_grid_is_reproduced_and_decoded(test_data):
    paths = sorted((test_data / "nr").glob("grid_*.npz"))
    assert paths
    for path in paths:
        stored = np.load(path)
        setup = json.loads(stored["setup"].item())
        carrier, grant = nr.Carrier(**setup["carrier"]), nr.Grant(**setup["grants"][0])
        grid = nr.transmit(carrier, grant, stored["payload"], setup["slot"])
        if setup["precoded"]:
            layers = grid.reshape(len(grid), -1).astype(complex)
            codebook = stored["grid"].reshape(len(stored["grid"]), -1) @ np.linalg.pinv(layers)
            grid = np.tensordot(codebook, grid, 1)
        np.testing.assert_allclose(grid, stored["grid"], atol=1e-5, err_msg=path.name)
        got = nr.receive(carrier, [grant], stored["grid"], setup["slot"])
        assert got.payloads == [stored["payload"].tobytes()], path.name


def test_every_reference_block_is_reproduced_and_decoded(test_data):
    paths = sorted((test_data / "nr").glob("block_*.npz"))
    assert paths
    for path in paths:
        stored = np.load(path)
        payload, bits = stored["payload"], int(stored["bits_per_symbol"])
        planes = stored["coded"].reshape(-1, bits).T
        block = _nr.BlockFormat(
            payload_bytes=len(payload),
            code_rate=float(stored["rate"]),
            bits_per_symbol=bits,
            layers=int(stored["layers"]),
            symbols=planes.shape[1],
            rv=0,
            scrambling_seed=int(stored["rnti"]) * 2**15 + int(stored["data_id"]),
        )
        assert np.array_equal(_nr.encode_block(block, payload), planes), path.name
        wrong = np.random.default_rng(0).random(planes.shape) < 0.002
        decoded, extrinsic, _ = _nr.decode_block(block, np.where(planes ^ wrong, 48, -48), 20, None)
        assert decoded == payload.tobytes(), path.name
        assert np.array_equal(extrinsic, np.where(planes, 127, -127)), path.name
