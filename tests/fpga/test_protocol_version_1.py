# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds both ends of protocol version 1 to packets that release 0.1.0 sent."""

import json
import socket
from pathlib import Path

import numpy as np
from block_harness import PATIENCE
from mock_device import HELLO, MockDevice, needs_rtl, rtl_server
from record_version_1 import complex_values, detect

RECORDED = json.loads(Path(__file__).with_name("version_1_packets.json").read_text())


def assert_answers_as_recorded(address, talk):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as host:
        host.settimeout(PATIENCE)
        host.connect(("127.0.0.1", int(address.rpartition(":")[2])))
        for request, reply in talk:
            host.send(bytes.fromhex(request))
            assert host.recv(2000).hex() == reply


@needs_rtl
def test_the_rtl_answers_the_released_host_as_the_released_rtl_did():
    with rtl_server(33) as address:
        assert_answers_as_recorded(address, RECORDED["session"] + RECORDED["refusals"])


def test_the_host_asks_as_the_released_host_did_and_understands_the_released_replies():
    with MockDevice(size=33) as device:
        assert_answers_as_recorded(device.address, RECORDED["session"])
        device.requests.clear()
        signs = detect(complex_values(RECORDED["H"]), complex_values(RECORDED["y"]), device.address)
    assert signs == RECORDED["signs"]

    def words(requests):
        """One hello and all the rest, without the random ids and tags and the checksums."""
        kept = [requests[0], *(request for request in requests if request[3] != HELLO)]
        return [np.frombuffer(request[:4] + request[12:-2], ">i2") for request in kept]

    released = words([bytes.fromhex(request) for request, _ in RECORDED["session"]])
    for ours, theirs in zip(words(device.requests), released, strict=True):
        np.testing.assert_array_equal(ours[:5], theirs[:5])
        # The set-up's float rounding differs between instruction sets.
        np.testing.assert_allclose(ours[5:], theirs[5:], atol=1, rtol=0)
