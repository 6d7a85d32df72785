# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds the board's design under Verilator, with the PHY's byte streams as its ports.

Usage: simulator.py FOLDER SIZE IP. The result is FOLDER/obj_dir/Vboard; see simulator.cc.
"""

import ipaddress
import os
import subprocess
import sys
from pathlib import Path

from cores import RTL, choose_core
from liteeth.common import eth_phy_description
from litex.build.generic_platform import Pins
from litex.build.sim import SimPlatform
from litex.soc.interconnect import stream
from migen import ClockDomain, Module
from udp_detector import UdpDetector

PORTS = {"clk": 1, "wire_clk": 1, "rst": 1, "rx_valid": 1, "rx_last": 1, "rx_data": 8}
PORTS |= {"tx_valid": 1, "tx_data": 8}


class SimulatedBoard(Module):
    """Is its own PHY. Like a real one, it can pause in neither direction."""

    dw = 8
    tx_clk_freq = rx_clk_freq = 125e6

    def __init__(self, platform: SimPlatform, size: int, address: int) -> None:
        port = {name: platform.request(name) for name in PORTS}
        clocks = {"sys": "clk", "core": "wire_clk", "eth_rx": "wire_clk", "eth_tx": "wire_clk"}
        for name, clock in clocks.items():
            domain = ClockDomain(name)
            self.clock_domains += domain
            self.comb += [domain.clk.eq(port[clock]), domain.rst.eq(port["rst"])]
        self.source = stream.Endpoint(eth_phy_description(8))
        self.sink = stream.Endpoint(eth_phy_description(8))
        self.comb += [
            self.source.valid.eq(port["rx_valid"]),
            self.source.last.eq(port["rx_last"]),
            self.source.data.eq(port["rx_data"]),
            self.sink.ready.eq(1),
            port["tx_valid"].eq(self.sink.valid),
            port["tx_data"].eq(self.sink.data),
        ]
        self.submodules.detector = UdpDetector(self, choose_core(None, size), 75e6, address)


def main() -> None:
    folder, size, address = Path(sys.argv[1]), int(sys.argv[2]), ipaddress.IPv4Address(sys.argv[3])
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    platform = SimPlatform("SIM", [(name, 0, Pins(width)) for name, width in PORTS.items()])
    design = SimulatedBoard(platform, size, int(address)).get_fragment()
    platform.get_verilog(design, name="board").write("board.v")
    options = "--cc --exe --build -j 0 -Wno-fatal -Wno-lint -Wno-style -Wno-COMBDLY -Wno-INITIALDLY"
    sources = [Path("board.v"), *RTL, Path(__file__).resolve().with_suffix(".cc")]
    subprocess.run(["verilator", *options.split(), "--top-module", "board", *sources], check=True)


if __name__ == "__main__":
    main()
