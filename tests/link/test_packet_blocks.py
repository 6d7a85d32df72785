# SPDX-License-Identifier: GPL-3.0-or-later
import gc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu
from gnuradio.taser import ofdm
from programs import wait_until

FRAME = ofdm.FrameFormat(1, symbols=6)


def as_pdu(data, **meta):
    return pmt.cons(pmt.to_pmt(meta), pmt.init_u8vector(len(data), list(data)))


def samples_of(transmitter):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, sink)
    transmitter.finish()
    graph.run()
    return np.array(sink.data(), np.complex64)


def receive(samples, frame=FRAME, user=None):
    """Each user's packets, and the statistics."""
    samples = np.atleast_2d(samples)
    noise = np.random.default_rng(0).normal(size=(len(samples), samples.shape[1] + 200, 2))
    heard = np.pad(samples, ((0, 0), (100, 100))) + noise @ [1e-3, 1e-3j]
    graph, receiver = gr.top_block(), ofdm.receiver(frame, len(samples))
    unpacker, store = ofdm.packet_receiver(frame, user), blocks.message_debug()
    for antenna, stream in enumerate(heard):
        graph.connect(blocks.vector_source_c(stream), (receiver, antenna))
    graph.msg_connect(receiver, "packets", unpacker, "payloads")
    graph.msg_connect(unpacker, "packets", store, "store")
    graph.run()
    messages = [store.get_message(i) for i in range(store.num_messages())]
    while not store.empty_p(pmt.intern("store")):
        messages.append(store.delete_head_nowait(pmt.intern("store")))
    packets = [[] for _ in range(frame.users)]
    for meta, data in map(pmt.to_python, messages):
        packets[meta["user"]].append(bytes(data))
    return packets, unpacker.statistics()


@pytest.mark.parametrize("code", [None, "1/2", "2/3", "3/4"])
def test_users_of_different_modulations_and_lengths_get_their_packets_back(code):
    frame, rng = (
        ofdm.FrameFormat(3, ["bpsk", "64qam", "qpsk"], 8, code=code),
        np.random.default_rng(0),
    )
    sent = [[b"hello", b"", rng.bytes(100)], [rng.bytes(3000), b"\0"], []]
    streams = []
    for user, packets in enumerate(sent):
        transmitter = ofdm.packet_transmitter(frame, user)
        assert all(map(transmitter.send, packets))
        streams.append(samples_of(transmitter))
    longest = max(map(len, streams))
    air = (rng.normal(size=(6, 3, 2)) @ [1, 1j]) @ [
        np.pad(s, (0, longest - len(s))) for s in streams
    ]
    packets, statistics = receive(air, frame)
    assert packets == sent
    assert statistics == [(len(each), 0, 0, 0) for each in sent]
    assert receive(air, frame, user=1)[0] == [[], sent[1], []]


def test_the_port_takes_pdus_bytes_and_strings_and_counts_the_rest():
    transmitter = ofdm.packet_transmitter(FRAME, 0)
    too_long = as_pdu(bytes(ofdm.MAX_PACKET_BYTES + 1))
    for message in (
        as_pdu(b"a"),
        pmt.from_long(3),
        pmt.cdr(as_pdu(b"b")),
        too_long,
        pmt.intern("é"),
    ):
        transmitter._post(pmt.intern("packets"), message)
    assert receive(samples_of(transmitter))[0] == [[b"a", b"b", "é".encode()]]
    assert transmitter.dropped() == 2
    with pytest.raises(ValueError, match="limit of 65535"):
        transmitter.send(bytes(65536))


def test_a_full_queue_counts_what_it_drops():
    transmitter = ofdm.packet_transmitter(FRAME, 0, queue_bytes=np.uint8(250))
    assert [transmitter.send(bytes([n]) * 100) for n in range(4)] == [True, True, False, False]
    assert (transmitter.queued(), transmitter.dropped()) == (2, 2)
    assert receive(samples_of(transmitter)) == ([[b"\0" * 100, b"\1" * 100]], [(2, 0, 0, 0)])


@pytest.mark.parametrize("lost", [0, 2, 4])
def test_a_lost_frame_is_a_lost_packet_even_if_it_is_the_last(lost):
    transmitter, sent = ofdm.packet_transmitter(FRAME, 0), [bytes([n]) * 52 for n in range(5)]
    for packet in sent:
        transmitter.send(packet)
    frames = samples_of(transmitter).reshape(6, -1)
    frames[lost] = 0
    assert receive(frames.ravel()) == ([sent[:lost] + sent[lost + 1 :]], [(4, 1, 0, 0)])


def test_it_can_end_with_its_input_and_flushes_the_last_packet():
    data = np.random.default_rng(0).bytes(700)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    graph.connect(
        blocks.vector_source_b(list(data)),
        blocks.stream_to_tagged_stream(1, 1, 100, "length"),
        to_pdu,
    )
    transmitter = ofdm.packet_transmitter(FRAME, 0, end_with_input=True)
    graph.msg_connect(to_pdu, "pdus", transmitter, "packets")
    graph.connect(transmitter, blocks.throttle(8, 1e6), sink)
    del transmitter
    gc.collect()
    graph.run()
    assert b"".join(receive(sink.data())[0][0]) == data


def test_an_idle_user_keeps_the_stream_going_and_sends_after_unlock():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    transmitter = ofdm.packet_transmitter(FRAME, 0)
    graph.connect(transmitter, blocks.throttle(8, 2e5), sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0) > 3 * FRAME.frame_length)
    graph.lock()
    graph.unlock()
    wait_until(lambda: sink.nitems_read(0) > 3 * FRAME.frame_length)
    transmitter.send("late")
    transmitter.finish()
    graph.wait()
    assert receive(sink.data())[0] == [[b"late"]]


def test_the_stream_transmitter_starts_afresh_and_says_what_it_left(capfd):
    frame = ofdm.FrameFormat(1, symbols=6, idle=5000)
    source = blocks.vector_source_b([7] * (3 * frame.payload_bytes + 5))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, ofdm.transmitter(frame, np.uint8(0)), sink)
    graph.run(100)
    first, period = sink.data(), frame.idle + frame.frame_length
    assert [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()] == [
        (n * period, period) for n in range(3)
    ]
    assert "the last 5 bytes" in "".join(capfd.readouterr())
    source.rewind()
    sink.reset()
    graph.run()
    assert sink.data() == first and len(first) == 3 * period
    assert receive(first, frame)[1] == [(0, 0, 0, 3)]


def test_the_packet_receiver_ignores_what_is_no_payload():
    graph, unpacker = gr.top_block(), ofdm.packet_receiver(FRAME)
    graph.msg_connect(unpacker, "packets", blocks.message_debug(), "store")
    strays = [as_pdu(b"x", user=user) for user in (-1, 1, "0")] + [as_pdu(b"x"), pmt.PMT_T]
    for message in [*strays, pmt.cons(pmt.PMT_T, pmt.PMT_T), as_pdu(b"", user=0)]:
        unpacker._post(pmt.intern("payloads"), message)
    unpacker._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    assert unpacker.statistics() == [(0, 0, 0, 1)]


@pytest.mark.parametrize(
    ("frame", "user", "complaint"),
    [
        (ofdm.FrameFormat(1, crc=False), 0, "CRC"),
        (ofdm.FrameFormat(1, symbols=1), 0, "more symbols"),
        (FRAME, 1, "users 0 to 0"),
    ],
)
def test_a_frame_that_cannot_carry_packets_is_refused(frame, user, complaint):
    with pytest.raises(ValueError, match=complaint):
        ofdm.packet_transmitter(frame, user)
