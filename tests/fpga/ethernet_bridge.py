# SPDX-License-Identifier: GPL-3.0-or-later
"""A host's network stack, in just enough detail to talk to the simulated board in frames."""

import select
import socket
import struct
import subprocess
import threading
import zlib

BOARD_IP, HOST_IP = "127.0.0.50", "127.0.0.1"
HOST_MAC = bytes.fromhex("020000000001")
BOARD_PORT = 21587
PREAMBLE = bytes.fromhex("55555555555555d5")
IPV4, ARP = b"\x08\x00", b"\x08\x06"
ARP_HEAD = bytes.fromhex("000108000604")


def ip_checksum(header):
    return struct.pack(">H", 0xFFFF - sum(struct.unpack(">10H", header)) % 0xFFFF)


class Board:
    """The simulator's process. It answers the board's ARP requests and checks every frame."""

    def __init__(self, program):
        self.process = subprocess.Popen(
            program,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=program.parent.parent,
        )
        self.addresses = socket.inet_aton(HOST_IP), socket.inet_aton(BOARD_IP)
        self.mac = b"\xff" * 6
        self.due = [self.arp(1)]
        assert self.exchange([]) == [] and self.mac != b"\xff" * 6, "no answer to ARP"

    def close(self):
        self.process.communicate()

    def frame(self, kind, payload):
        body = (self.mac + HOST_MAC + kind + payload).ljust(60, b"\0")
        return PREAMBLE + body + struct.pack("<I", zlib.crc32(body))

    def arp(self, operation):
        host, board = self.addresses
        return self.frame(
            ARP, ARP_HEAD + bytes([0, operation]) + HOST_MAC + host + self.mac + board
        )

    def udp(self, payload, source_port, port=BOARD_PORT, to=BOARD_IP):
        addresses = self.addresses[0], socket.inet_aton(to)
        header = struct.pack(
            ">HHIBBH4s4s", 0x4500, 28 + len(payload), 0x4000, 64, 17, 0, *addresses
        )
        header = header[:10] + ip_checksum(header) + header[12:]
        return self.frame(
            IPV4, header + struct.pack(">4H", source_port, port, 8 + len(payload), 0) + payload
        )

    def exchange(self, frames):
        """Sends frames back to back, and returns (port, payload) of the datagrams that leave."""
        print(*(frame.hex() for frame in self.due + frames), file=self.process.stdin, flush=True)
        self.due, datagrams = [], []
        for frame in map(bytes.fromhex, self.process.stdout.readline().split()):
            body, packet = frame[8:-4], frame[22:-4]
            assert (
                frame == PREAMBLE + body + struct.pack("<I", zlib.crc32(body)) and len(body) >= 60
            )
            self.mac = body[6:12]
            if body[12:14] == ARP:
                self.due += [self.arp(2)] if packet[7] == 1 else []
                continue
            assert (body[:6], body[12:14]) == (HOST_MAC, IPV4)
            assert packet[10:12] == ip_checksum(packet[:10] + b"\0\0" + packet[12:20])
            assert (packet[16:20], packet[12:16]) == self.addresses
            source, port, length = struct.unpack(">3H", packet[20:26])
            assert source == BOARD_PORT
            datagrams.append((port, packet[28 : 20 + length]))
        return datagrams


class Bridge(threading.Thread):
    """Puts a Board on a loopback UDP port."""

    def __init__(self, board):
        super().__init__()
        self.board, self.stopping, self.failure = board, False, None
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((HOST_IP, 0))
        self.address = "udp://{}:{}".format(*self.socket.getsockname())

    def run(self):
        try:
            while not self.stopping:
                frames = []
                while select.select([self.socket], [], [], 0)[0]:
                    payload, (_, port) = self.socket.recvfrom(2000)
                    frames.append(self.board.udp(payload, port))
                for port, payload in self.board.exchange(frames):
                    self.socket.sendto(payload, (HOST_IP, port))
        except AssertionError as failure:
            self.failure = failure

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopping = True
        self.join()
        self.socket.close()
        if self.failure:
            raise self.failure
