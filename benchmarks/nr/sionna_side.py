# SPDX-License-Identifier: GPL-3.0-or-later
"""What the NR benchmarks ask of Sionna. They run this file in a Python that has it and torch."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np
import sionna.phy
import torch
from sionna.phy import channel, nr
from sionna.phy.channel import tr38901

CARRIER_HZ = 3.5e9
SLOTS_AT_ONCE = 4


def sender(carrier: dict[str, int], grants: list[dict[str, Any]]) -> Any:
    configs = []
    for grant in grants:
        layers = len(grant["ports"])
        config = nr.PUSCHConfig(num_layers=layers, num_antenna_ports=layers, n_rnti=grant["rnti"])
        config.tb.mcs_index = grant["mcs"]
        config.carrier.n_size_grid = carrier["resource_blocks"]
        config.carrier.subcarrier_spacing = carrier["spacing_khz"]
        config.carrier.n_cell_id = carrier["cell_id"]
        config.dmrs.config_type = grant["dmrs_type"]
        config.dmrs.length = grant["dmrs_length"]
        config.dmrs.additional_position = grant["dmrs_additional"]
        config.dmrs.num_cdm_groups_without_data = grant["cdm_groups"]
        config.dmrs.dmrs_port_set = grant["ports"]
        configs.append(config)
    return nr.PUSCHTransmitter(configs)


def slots(
    path: str, setup: str, antennas: int, count: int, model: str, kmh: float, interferer: bool
) -> None:
    """Writes noiseless slots, each with the users dropped anew in a sector of TR 38.901."""
    carrier, grants = json.loads(setup).values()
    senders = [sender(carrier, [grant]) for grant in grants]
    if interferer:
        senders.append(sender(carrier | {"cell_id": 500}, grants[1:2]))
    rows = -(-antennas // 16)
    base = tr38901.PanelArray(rows, antennas // rows // 2, "dual", "cross", "38.901", CARRIER_HZ)
    kind = ("single", "V") if len(grants[0]["ports"]) == 1 else ("dual", "cross")
    handset = tr38901.PanelArray(1, 1, *kind, "omni", CARRIER_HZ)
    sector = (tr38901.UMi if model == "umi" else tr38901.UMa)(
        CARRIER_HZ,
        "low",
        handset,
        base,
        "uplink",
        enable_pathloss=False,
        enable_shadow_fading=False,
    )
    respond = channel.GenerateOFDMChannel(sector, senders[0].resource_grid, normalize_channel=True)
    speed = {"min_ut_velocity": kmh / 3.6, "max_ut_velocity": kmh / 3.6}
    grids, bits = [], []
    for _ in range(count // SLOTS_AT_ONCE):
        drop = channel.gen_single_sector_topology(SLOTS_AT_ONCE, len(senders), model, **speed)
        sector.set_topology(*drop)
        symbols, sent = zip(*(send(SLOTS_AT_ONCE) for send in senders), strict=True)
        heard = channel.ApplyOFDMChannel()(torch.cat(symbols, 1), respond(SLOTS_AT_ONCE))
        grids.append(heard[:, 0].numpy())
        bits.append([own[:, 0].numpy().astype(np.uint8) for own in sent])
    payloads: dict[str, Any] = {
        f"payload{user}": np.packbits(np.vstack([batch[user] for batch in bits]), axis=1)
        for user in range(len(grants))
    }
    np.savez(path, grid=np.vstack(grids), setup=setup, **payloads)


def default_receiver(path: str, noise_var: float) -> None:
    """Replaces the file's noisy grids by what Sionna's default receiver decodes."""
    with np.load(path) as stored:
        grids, setup = torch.from_numpy(stored["grid"]), json.loads(str(stored["setup"]))
    receive = nr.PUSCHReceiver(sender(setup["carrier"], setup["grants"]))
    bits = [receive(batch[:, None], torch.tensor(noise_var)) for batch in grids.split(8)]
    np.savez(path, payloads=np.packbits(torch.cat(bits).numpy().astype(np.uint8), axis=-1))


def tdl(
    path: str, model: str, doppler: float, links: list[int], drops: int, steps: int, rate: float
) -> None:
    """Writes gains (drops, antennas, layers, paths, steps) and the paths' delays."""
    speed = doppler * 299792458 / CARRIER_HZ
    antennas, layers = links
    fading = tr38901.TDL(
        model, None, CARRIER_HZ, min_speed=speed, num_rx_ant=antennas, num_tx_ant=layers
    )
    gains, delays = fading(drops, steps, rate)
    np.savez(path, gains=gains[:, 0, :, 0].numpy(), delays=delays[0, 0, 0].numpy())


if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        sionna.phy.config.seed = request.pop("seed", 1)
        globals()[request.pop("task")](**request)
        print("done", flush=True)
