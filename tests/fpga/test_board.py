# SPDX-License-Identifier: GPL-3.0-or-later
"""The board's design from Ethernet frames in to frames out. It installs LiteX, so it is slow."""

import binascii
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from ethernet_bridge import BOARD_IP, Board, Bridge
from gnuradio import blocks, gr, taser
from gnuradio.taser.sim import Rayleigh, Uplink

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow
LINEAR_ARRAY = 64


@pytest.fixture(scope="module", params=[9, 17, 64])
def size(request):
    return request.param


@pytest.fixture(scope="module")
def board(size, tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    builder = ROOT / "fpga" / "boards" / "simulator.py"
    subprocess.run(
        [ROOT / "scripts" / "fpga-tools", builder, folder, str(size), BOARD_IP], check=True
    )
    board = Board(folder / "obj_dir" / "Vboard")
    yield board
    board.close()


@pytest.fixture
def hello(size):
    def packet(request_id):
        body = struct.pack(">2sBBI10x", b"TS", 2 if size == LINEAR_ARRAY else 1, 1, request_id)
        return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF))

    return packet


def answers(board, frames):
    """The port, id, status and N of each reply."""
    datagrams = board.exchange(frames) + board.exchange([]) + board.exchange([])
    return [(port, *struct.unpack(">IHH", payload[4:12])) for port, payload in datagrams]


def test_replies_go_to_whoever_asked(board, size, hello):
    for port in (4000, 50001):
        assert answers(board, [board.udp(hello(port), port)]) == [(port, port, 0, size)]


def test_datagrams_for_other_addresses_get_no_answer(board, size, hello):
    """The addresses stand only in frames to the simulated board. No socket sees them."""
    others = ["127.0.0.51", "127.0.1.50", "127.255.255.255", "255.255.255.255"]
    frames = [board.udp(hello(1), 4000, to=address) for address in others]
    assert answers(board, [*frames, board.udp(hello(2), 4000)]) == [(4000, 2, 0, size)]


def test_a_burst_at_line_rate_is_answered_whole(board, size, hello):
    frames = [board.udp(hello(number), 4000) for number in range(60)]
    assert answers(board, frames) == [(4000, number, 0, size) for number in range(60)]


def test_foreign_and_damaged_frames_spoil_nothing(board, size, hello):
    damaged = bytearray(board.udp(hello(1), 4000))
    damaged[60] ^= 1
    frames = [
        bytes(damaged),
        board.udp(hello(2), 4000, port=53),
        board.frame(b"\x86\xdd", hello(3)),
    ]
    frames += [
        board.udp((hello(4) + bytes(1452))[:length], 4000) for length in (0, 1, 19, 21, 1472)
    ]
    frames += [board.udp(hello(5), 4000)]
    assert [reply for reply in answers(board, frames) if reply[2] == 0] == [(4000, 5, 0, size)]


def test_the_fpga_block_gives_the_solvers_symbols_through_it(board, size):
    users = size // 2
    options = {"solver": "fixed-lowrank" if size == LINEAR_ARRAY else "fixed", "iterations": 10}
    batch = Uplink(Rayleigh(users, users)).draw(120, 6, 1)
    H = batch.H[::12]
    sink = blocks.vector_sink_c(users)
    with Bridge(board) as bridge:
        detector = taser.mimo_detector_fpga(
            users, users, vectors_per_channel=12, **options, device=bridge.address, timeout=30
        )
        graph = gr.top_block()
        graph.connect(blocks.vector_source_c(batch.y.ravel(), vlen=users), detector, sink)
        graph.connect(blocks.vector_source_c(H.ravel(), vlen=users * users), (detector, 1))
        graph.run()
    wanted = taser.detect(np.repeat(H, 12, axis=0), batch.y, **options)
    np.testing.assert_array_equal(sink.data(), wanted.ravel())
