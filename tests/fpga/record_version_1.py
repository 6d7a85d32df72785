# SPDX-License-Identifier: GPL-3.0-or-later
"""Wrote version_1_packets.json. Run it with the Python of a build of release 0.1.0.

It records what that release's block and its simulated board of size 33 say to each other.
"""

import binascii
import json
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, taser

USERS = 12


def detect(H, y, device):
    """Two channels with two vectors each, through a block on ``device``."""
    block = taser.mimo_detector_fpga(
        USERS, USERS, vectors_per_channel=2, iterations=7, device=device, timeout=30
    )
    sink = blocks.vector_sink_c(USERS)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(y, vlen=USERS), block, sink)
    graph.connect(blocks.vector_source_c(H, vlen=USERS * USERS), (block, 1))
    graph.run()
    return np.sign(np.array(sink.data(), complex).view(float)).astype(int).tolist()


def complex_values(parts):
    return np.array(parts, float).view(complex).tolist()


def changed(request, place, value):
    body = request[:place] + bytes([value]) + request[place + 1 : -2]
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")


def record(port):
    board, relay = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
    board.connect(("127.0.0.1", port))
    relay.bind(("127.0.0.1", 0))
    talk = []

    def exchange(request):
        board.send(request)
        talk.append([request.hex(), (reply := board.recv(2000)).hex()])
        return reply

    def pass_on():
        while True:
            request, host = relay.recvfrom(2000)
            is_probe = talk and request[3] == 1
            if not is_probe:
                relay.sendto(exchange(request), host)

    threading.Thread(target=pass_on, daemon=True).start()
    rng = np.random.default_rng(1)
    H, y = (rng.integers(-9, 10, 4 * USERS * count).tolist() for count in (USERS, 2))
    address = "udp://{}:{}".format(*relay.getsockname())
    signs = detect(complex_values(H), complex_values(y), address)
    session = talk.copy()
    last = next(bytes.fromhex(sent) for sent, _ in reversed(session) if sent[6:8] == "03")
    for place, value in ((2, 9), (3, 4), (8, last[8] ^ 1), (17, 0)):
        exchange(changed(last, place, value))
    exchange(last[:-4])
    return {"H": H, "y": y, "signs": signs, "session": session, "refusals": talk[len(session) :]}


if __name__ == "__main__":
    command = [Path(sys.prefix, "bin", "taser-fpga-server"), "--size", "33", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            recording = record(int(server.stdout.readline().rpartition(":")[2]))
        finally:
            server.kill()
    Path(__file__).with_name("version_1_packets.json").write_text(json.dumps(recording) + "\n")
