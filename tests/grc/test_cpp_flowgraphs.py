# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds and runs what GRC generates in C++, with the CMake file that it writes."""

import shutil
import subprocess
import sys

import numpy as np
import yaml
from block_harness import NO_SIMULATOR

KEY = 'a "key"\\ ??/ é'
MIMO = {"antennas": "antennas", "users": 2, "subcarriers": 3, "vectors_per_channel": 2}
MIXED = {"modulations": ["bpsk", "16qam"], "frame_tag": KEY}
JED = {"antennas": "antennas", "slots": 5, "modulation": "modulation"}
FPGA = {"fallback": NO_SIMULATOR, "iterations": "effort"}
COVARIANCE = np.diag([1.0, 2, 3, 4]).tolist()

# Each is a source, the detector after it, and the users. The detectors' symbols go to files.
CHAINS = {
    "mimo": (
        ("uplink_source", {**MIMO, **MIXED, "vectors": 60}),
        ("mimo_detector", {**MIMO, **MIXED, "noise": "matrix", "noise_cov": COVARIANCE}),
        2,
    ),
    "mimo_fpga": (
        ("uplink_source", {**MIMO, "vectors": 60, "seed": 3}),
        ("mimo_detector_fpga", {**MIMO, **FPGA}),
        2,
    ),
    "jed": (
        ("jed_source", {**JED, "blocks": 9}),
        ("jed_detector", {**JED, "alpha": 0.5, "solver": "'triangular'"}),
        1,
    ),
    "jed_fpga": (
        ("jed_source", {**JED, "blocks": 9, "pilots": [[1j]]}),
        ("jed_detector_fpga", {**JED, **FPGA, "pilot": 1j}),
        1,
    ),
    "multiuser": (
        ("jed_source", {**JED, "users": 2, "blocks": 9}),
        ("jed_multiuser_detector", {**JED, "users": 2}),
        2,
    ),
}


def flowgraph(language):
    placed, wires = [], []

    def add(name, kind, values):
        parameters = {key: str(value) for key, value in values.items()}
        placed.append({"name": name, "id": kind, "parameters": parameters, "states": {}})

    for name, value in {"antennas": 4, "effort": 7, "modulation": '"qpsk"'}.items():
        add(name, "variable", {"value": value})
    for name, ((source, scenario), (detector, settings), users) in CHAINS.items():
        add(f"{name}_source", f"taser_{source}", scenario)
        add(name, f"taser_{detector}", settings)
        add(f"{name}_file", "blocks_file_sink", {"file": f'"{name}.{language}.dat"', "vlen": users})
        wires += [[f"{name}_source", "0", name, "0"], [name, "0", f"{name}_file", "0"]]
        wires += [[f"{name}_source", "1", name, "1"]] * (source == "uplink_source")
    add("errors", "taser_error_rate", {"users": 2, **MIXED})
    wires += [["mimo", "0", "errors", "0"], ["mimo_source", "2", "errors", "1"]]
    options = {"id": f"in_{language}", "output_language": language, "generate_options": "no_gui"}
    return {
        "options": {"parameters": {**options, "run_options": "run"}, "states": {}},
        "blocks": placed,
        "connections": wires,
        "metadata": {"file_format": 1},
    }


def test_a_cpp_flowgraph_gives_the_symbols_of_its_python_twin(tmp_path):
    def call(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr

    for language in ("python", "cpp"):
        (tmp_path / f"{language}.grc").write_text(yaml.safe_dump(flowgraph(language)))
    call(sys.executable, shutil.which("grcc"), "-o", tmp_path, "python.grc", "cpp.grc")
    call("cmake", "-S", "in_cpp", "-B", "build", "-GNinja", f"-DCMAKE_PREFIX_PATH={sys.prefix}")
    call("cmake", "--build", "build")
    call("build/in_cpp")
    call(sys.executable, "in_python.py")
    for name in CHAINS:
        expected = np.fromfile(tmp_path / f"{name}.python.dat", np.complex64)
        assert len(expected) >= 36
        np.testing.assert_array_equal(
            np.fromfile(tmp_path / f"{name}.cpp.dat", np.complex64), expected
        )
