# SPDX-License-Identifier: GPL-3.0-or-later
"""Every packet that reaches a transmitter is sent or counted, in OFDM and in NR."""

import numpy as np
import pmt
import pytest
from block_harness import finish, wait_until
from gnuradio import blocks, gr, pdu, taser
from gnuradio.taser import nr, ofdm

FRAME = ofdm.FrameFormat(1, symbols=6)
CELL, RATE = nr.Cell(nr.Carrier(6, 15), [nr.Grant(1, 5, [0])]), 1.92e6
PACKETS, SIZE = 12, 40


def link(kind):
    if kind == "ofdm":
        ends = ofdm.packet_transmitter(FRAME, 0), ofdm.receiver(FRAME, 2)
        return *ends, ofdm.packet_receiver(FRAME), "packets"
    transmitter = nr.transmitter(CELL.carrier, CELL.grants[0], RATE, packets=True)
    receiver = nr.receiver(CELL.carrier, CELL.grants, 2, RATE)
    return transmitter, receiver, ofdm.packet_receiver(CELL), "pdus"


@pytest.mark.parametrize("kind", ["ofdm", "nr"])
def test_packets_that_wait_at_the_port_are_counted_and_then_sent(kind):
    transmitter, receiver, unpacker, port = link(kind)
    for _ in range(PACKETS):
        transmitter._post(pmt.intern(port), pmt.intern("x" * SIZE))
    assert transmitter.queued() == PACKETS
    transmitter.finish()
    graph, channel = gr.top_block(), taser.mimo_channel(1, 2, 30)
    graph.connect(transmitter, channel, receiver)
    graph.connect((channel, 1), (receiver, 1))
    graph.msg_connect(receiver, "packets", unpacker, "payloads")
    graph.start()
    finish(graph)
    assert (transmitter.queued(), unpacker.statistics()[0].delivered) == (0, PACKETS)


@pytest.mark.parametrize("kind", ["ofdm", "nr"])
def test_a_transmitter_outlives_the_source_of_its_packets(kind):
    transmitter, *_, port = link(kind)
    source = blocks.vector_source_b(np.zeros(PACKETS * SIZE, np.uint8))
    tagger = blocks.stream_to_tagged_stream(1, 1, SIZE, "length")
    graph, cutter = gr.top_block(), pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    graph.connect(source, tagger, cutter)
    graph.msg_connect(cutter, "pdus", transmitter, port)
    graph.connect(transmitter, sink := blocks.null_sink(8))
    graph.start()
    wait_until(lambda: cutter.nitems_read(0) == PACKETS * SIZE and not transmitter.queued())
    samples = sink.nitems_read(0)
    wait_until(lambda: sink.nitems_read(0) > samples + 100_000)
    graph.stop()
    finish(graph)
    assert transmitter.queued() == transmitter.dropped() == 0
