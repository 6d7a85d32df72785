# SPDX-License-Identifier: GPL-3.0-or-later
import json
import subprocess
import sys

import pytest
from block_harness import PATIENCE
from gnuradio.taser import nr
from test_grc_definitions import complaints, place, platform  # noqa: F401

RUN = """
import json, runpy, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
graph = runpy.run_path(sys.argv[1])["nr_uplink"]()
panes = graph.findChildren(Qt.QPlainTextEdit)
graph.greeting.set_period(50)
graph.start()
graph.show()

def wait_until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)

def share_decoded(detector):
    graph.set_detector(detector)
    totals = []
    for slots in (3, 6):  # The first lets the slots under way pass.
        until = graph.receiver.slots() + slots
        wait_until(lambda: graph.receiver.slots() >= until)
        totals.append([sum(user[n] for user in graph.receiver.statistics()) for n in (1, 2)])
    decoded, failed = (after - before for before, after in zip(*totals))
    return decoded / (decoded + failed)

wait_until(lambda: all("Hello" in pane.toPlainText() for pane in panes))
print("result", json.dumps([len(panes), share_decoded("search"), share_decoded("linear")]))
graph.stop()
graph.wait()
"""


def test_eight_users_deliver_their_text_and_the_search_beats_the_linear_detector(compiled):
    command = [sys.executable, "-c", RUN, compiled / "nr_uplink.py"]
    output = subprocess.check_output(command, text=True, timeout=PATIENCE)
    users, search, linear = json.loads(output.split("result")[1].splitlines()[0])
    assert users == 8 and search > linear + 0.2


@pytest.mark.parametrize(
    ("name", "values", "streams"),
    [
        ("transmitter", {"grant": "nr.Grant(1, 2, [0, 1])"}, 2),
        ("receiver", {}, 0),
        ("receiver", {"monitor": True, "live": True, "rounds": 2}, 4),
    ],
)
def test_an_nr_definition_makes_the_block_that_it_draws(platform, name, values, streams):  # noqa: F811
    drawn = place(platform, f"nr_{name}", **values)
    assert complaints(drawn) == []
    block = eval(drawn.templates.render("make"), {"nr": nr})
    sizes = [port.item_size for port in drawn.active_sources if port.domain == "stream"]
    assert sizes == [block.output_signature().sizeof_stream_item(n) for n in range(streams)]
    assert len(sizes) == block.output_signature().max_streams()


def test_new_nr_variables_hold_the_defaults(platform):  # noqa: F811
    for name, value in (("carrier", nr.Carrier()), ("grant", nr.Grant(17921, 14, [0]))):
        assert place(platform, f"nr_{name}").parent_flowgraph.namespace["block"] == value


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("carrier", {"resource_blocks": 276}, "1 to 275"),
        ("grant", {"ports": [4]}, "dmrs_length 1"),
        ("transmitter", {"sample_rate": 20e6}, "30.72e6"),
        ("receiver", {"grants": "[nr.Grant(1, 2, [0])] * 2"}, "collide"),
    ],
)
def test_grc_refuses_impossible_nr_settings_by_name(platform, name, values, words):  # noqa: F811
    assert any(words in text for text in complaints(place(platform, f"nr_{name}", **values)))
