# SPDX-License-Identifier: GPL-3.0-or-later
"""A device and a bad network, both on loopback."""

import binascii
import random
import select
import socket
import struct
import threading

import numpy as np
from gnuradio.taser import _kernel

HELLO, CHANNEL, SOLVE = 1, 2, 3
OK, OTHER_VERSION, NO_CHANNEL = 0, 2, 4


class Server:
    """Calls ``serve(bytes, sender)`` for each datagram that reaches ``address``."""

    def __init__(self):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.address = f"udp://127.0.0.1:{self.socket.getsockname()[1]}"
        self.running = True
        self.thread = threading.Thread(target=self.loop)

    def loop(self):
        while self.running:
            if select.select([self.socket], [], [], 0.02)[0]:
                self.serve(*self.socket.recvfrom(4096))

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.running = False
        self.thread.join()
        self.socket.close()


class MockDevice(Server):
    """Knows ``problems`` by their integers, so it answers only what was encoded exactly."""

    def __init__(self, problems=(), size=65, version=1, after_each=lambda device: None):
        super().__init__()
        self.known = {}
        for p in problems:
            coupling = np.reshape(p.coupling, (len(p.scale), -1))
            rows = [[scale, *coupling[j, : j + 1]] for j, scale in enumerate(p.scale)]
            words = np.concatenate([*rows, [p.step, p.last_scale], p.last_row])
            self.known[words.astype(">u2").tobytes()] = p
        self.size, self.version, self.after_each = size, version, after_each
        self.solved = self.channel_parts = self.longest = 0
        self.restart()

    def restart(self, deaf_for=0):
        self.tag, self.variables, self.channel, self.deaf_for = None, 0, b"", deaf_for

    def serve(self, request, sender):
        self.longest = max(self.longest, len(request))
        if self.deaf_for > 0:
            self.deaf_for -= 1
            return
        assert len(request) % 4 == 0 and binascii.crc_hqx(request, 0xFFFF) == 0
        kind, id_, tag, variables, count, argument = struct.unpack_from(">3xBIIHHH", request)
        payload = request[18 : 18 + 2 * count]
        status, negative = OK, np.zeros(-(-(self.size - 1) // 16) * 16, bool)
        if request[2] != self.version:
            status = OTHER_VERSION
        elif kind == CHANNEL:
            status = self.load(tag, variables, argument, payload)
        elif kind == SOLVE:
            status = self.solve(tag, argument, payload, negative)

        header = (b"TS", self.version, kind | 0x80, id_, status, self.size, 2048)
        signs = np.packbits(negative, bitorder="little").view("<u2").astype(">u2")
        reply = struct.pack(">2sBBIHHH", *header) + signs.tobytes()
        reply += bytes((2 - len(reply)) % 4)
        self.socket.sendto(reply + struct.pack(">H", binascii.crc_hqx(reply, 0xFFFF)), sender)
        if kind == SOLVE and status == OK:
            self.solved += 1
            self.after_each(self)

    def load(self, tag, variables, place, payload):
        self.channel_parts += 1
        if tag != self.tag and place == 0:
            self.tag, self.variables, self.channel = tag, variables, b""
        if tag != self.tag or len(self.channel) < 2 * place:
            return NO_CHANNEL
        if len(self.channel) == 2 * place:
            self.channel += payload
        return OK

    def solve(self, tag, iterations, payload, negative):
        n = self.variables
        if tag != self.tag or len(self.channel) != n * (n + 3):
            return NO_CHANNEL
        final = _kernel.solve_fixed(self.known[self.channel + payload], iterations)
        negative[:n] = np.reshape(final, (n + 1, n + 1))[n, :n] < 0
        return OK


class LossyProxy(Server):
    """Loses, repeats and delays 5% of datagrams each, in both directions."""

    def __init__(self, device_address):
        super().__init__()
        self.device = ("127.0.0.1", int(device_address.rpartition(":")[2]))
        self.random = random.Random(0)
        self.delayed = []

    def serve(self, payload, sender):
        if sender != self.device:
            self.host = sender
        datagram = (payload, self.host if sender == self.device else self.device)
        fate = self.random.randrange(20)
        if fate == 0:
            self.delayed.append([self.random.randint(1, 6), datagram])
        for _ in range({0: 0, 1: 0, 2: 2}.get(fate, 1)):
            self.socket.sendto(*datagram)
        for entry in self.delayed:
            entry[0] -= 1
            if entry[0] < 0:
                self.socket.sendto(*entry[1])
        self.delayed = [entry for entry in self.delayed if entry[0] >= 0]
