# SPDX-License-Identifier: GPL-3.0-or-later
"""The core behind LiteEth's UDP stack: all of a board's design but its clocks and its PHY."""

from typing import Any

from cores import Core
from liteeth.core import LiteEthUDPIPCore
from litex.soc.interconnect import stream
from migen import ClockSignal, If, Instance, Module, Mux, ResetSignal, Signal

UDP_PORT = 21587
REPLY_BUFFER_BEATS = 128  # The longest reply has 69.


class StreamedCore(Module):
    """The Verilog core in a clock domain of its own, since it can run faster than LiteEth."""

    def __init__(self, core: Core) -> None:
        self.submodules.inward = inward = stream.ClockDomainCrossing(
            [("data", 32), ("keep", 4)], "sys", "core", depth=16, buffered=True
        )
        self.submodules.outward = outward = stream.ClockDomainCrossing(
            [("data", 32)], "core", "sys", depth=16, buffered=True
        )
        self.sink, self.source = inward.sink, outward.source
        parameters = {
            f"p_{name}": Instance.PreformattedParam(str(value))
            for name, value in core.parameters.items()
        }
        self.specials += Instance(
            core.module,
            **parameters,
            i_clk=ClockSignal("core"),
            i_rst=ResetSignal("core"),
            i_s_axis_tdata=inward.source.data,
            i_s_axis_tkeep=inward.source.keep,
            i_s_axis_tlast=inward.source.last,
            i_s_axis_tvalid=inward.source.valid,
            o_s_axis_tready=inward.source.ready,
            o_m_axis_tdata=outward.sink.data,
            o_m_axis_tlast=outward.sink.last,
            o_m_axis_tvalid=outward.sink.valid,
            i_m_axis_tready=outward.sink.ready,
            o_idle=Signal(),
        )


class WholeReplies(Module):
    """Gathers each reply, because its length goes first and the wire cannot pause in mid-frame."""

    def __init__(self, replies: stream.Endpoint) -> None:
        self.submodules.beats = beats = stream.SyncFIFO(
            [("data", 32)], REPLY_BUFFER_BEATS, buffered=True
        )
        self.submodules.lengths = lengths = stream.SyncFIFO([("beats", 8)], 8)
        earlier = Signal(8)
        taken = replies.valid & replies.ready
        self.comb += [
            replies.connect(beats.sink, omit={"valid", "ready"}),
            replies.ready.eq(beats.sink.ready & lengths.sink.ready),
            beats.sink.valid.eq(taken),
            lengths.sink.valid.eq(taken & replies.last),
            lengths.sink.beats.eq(earlier + 1),
        ]
        self.sync += If(taken, earlier.eq(Mux(replies.last, 0, earlier + 1)))


class UdpDetector(Module):
    def __init__(self, phy: Any, core: Core, clock_hz: float, address: int) -> None:
        # Locally administered, and distinct for boards with distinct IP addresses.
        mac_address = 0x0254_0000_0000 | address
        # At 32 bits and in its own clock, little logic is left to run at 125 MHz. LiteEth's
        # "broadcast" takes datagrams for every IP address.
        self.submodules.stack = LiteEthUDPIPCore(
            phy,
            mac_address,
            address,
            int(clock_hz),
            dw=32,
            with_sys_datapath=True,
            with_ip_broadcast=False,
        )
        port = self.stack.udp.crossbar.get_port(UDP_PORT, dw=32)

        self.submodules.core = device = StreamedCore(core)
        self.submodules.replies = WholeReplies(device.source)
        self.submodules.outgoing = outgoing = stream.Buffer(port.sink.description)
        self.submodules.incoming = incoming = stream.Buffer(
            port.source.description, pipe_ready=True
        )
        requests, reply, length = (
            incoming.source,
            self.replies.beats.source,
            self.replies.lengths.source,
        )

        sending = Signal()
        host_address, host_port = Signal(32), Signal(16)
        self.comb += [
            port.source.connect(incoming.sink),
            requests.connect(device.sink, keep={"valid", "ready", "last", "data"}),
            device.sink.keep.eq(Mux(requests.length[:2] == 0, 0xF, 0)),
            outgoing.source.connect(port.sink),
            If(sending, reply.connect(outgoing.sink)),
            length.ready.eq(~sending),
            outgoing.sink.last_be.eq(reply.last << 3),
            outgoing.sink.src_port.eq(UDP_PORT),
        ]
        self.sync += [
            If(
                requests.valid,
                host_address.eq(requests.ip_address),
                host_port.eq(requests.src_port),
            ),
            If(
                ~sending,
                sending.eq(length.valid),
                outgoing.sink.length.eq(length.beats << 2),
                outgoing.sink.ip_address.eq(host_address),
                outgoing.sink.dst_port.eq(host_port),
            ).Elif(outgoing.sink.ready & reply.valid & reply.last, sending.eq(0)),
        ]
