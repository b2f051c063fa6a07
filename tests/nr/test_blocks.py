"""NR's block sizes and block errors, against Sionna's and against values worked out by hand."""

import csv
import math

import pytest
from support import SHARED, named, needs_shared, still, traced

import irsnet
from irsnet.common.units import from_db, to_db
from irsnet.radio.theory.blocks import block_error
from irsnet.radio.theory.nr_blocks import (
    MCS_TABLES,
    Carrier,
    Mcs,
    block_bits,
    ldpc,
    resource_blocks,
)

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
ORDERS = {"QPSK": 2, "16QAM": 4, "64QAM": 6}


def reference(name):
    with (SHARED / "reference" / "3gpp" / name).open() as file:
        return list(csv.DictReader(file))


@needs_shared
def test_block_sizes_are_those_of_sionna_and_py3gpp():
    rows = [{key: int(float(text)) for key, text in row.items()} for row in reference("nr-tbs.csv")]
    assert len(rows) == 464
    for row in rows:
        assert MCS_TABLES[row["mcs_table"]][row["mcs"]] == (row["qm"], row["rate_x1024"])
        pilot_share = row["dmrs_re_per_prb"] / (12 * row["symbols"])
        carrier = Carrier(row["mcs_table"], row["prbs"], pilot_share)
        assert carrier.block_bits(row["mcs"], row["symbols"]) == row["tbs_sionna"]


@needs_shared
def test_block_errors_follow_the_ldpc_code():
    points = [
        (row, float(row["snr_db"]), int(row["block_errors"]) / int(row["blocks"]))
        for row in reference("nr-ldpc-bler.csv")
    ]
    points += [(r, float(r["snr_ldpc_db"]), float(r["bler"])) for r in reference("nr-ldpc-gap.csv")]
    for row, snr_db, error in points:
        code = ldpc(ORDERS[row["modulation"]], int(row["channel_uses"]), 256)
        # The curves themselves are good to 0.15 dB at their lowest errors.
        assert to_db(code.needed_snr(error)) == pytest.approx(snr_db, abs=0.2)


def test_block_sizes_worked_out_by_hand():
    # 792 × 2 × 193/1024 = 298.5 bits, rounded down to 296, and up to the table's 304.
    assert block_bits(Mcs(2, 193), 66, 12) == 304
    # Only 156 elements count: 10,296 × 6 × 948/1024 = 57,191; less 24, to a multiple of 1,024, is
    # 57,344; with its CRC that is 7 code blocks of 1,025 bytes.
    assert block_bits(Mcs(6, 948), 66, 168) == 7 * 8 * 1025 - 24
    assert [resource_blocks(3, mhz) for mhz in (1, 50, 100, 160, 2000)] == [0, 32, 66, 105, 275]


def at_snr(snr_db, changes):
    base = {"training.scheme": "oracle", "nr": {"mcs_table": 1, "ssb_beams": 0}} | changes
    probe = irsnet.run(still(base | {"duration_s": 0.05})).packets["snr_db"][0].as_py()
    return still(base | {"ap.power_dbm": still().ap.power_dbm + snr_db - probe})


def test_a_run_fails_as_often_as_its_block_should():
    """32 bytes in one symbol of 66 resource blocks: QPSK, with 304 bits and a CRC in 792 uses."""
    changes = {"users.u.traffic.rate_pps": 4000, "radio.coding_gap_db": 5}
    result, events = traced(at_snr(-3.7, changes))
    assert {event["mcs"] for event in named(events, "packet.sent")} == {2}
    expected = block_error(from_db(-3.7 - 1.14), 792, 320, 1.1)
    assert 0.1 < expected < 0.5
    error = math.sqrt(expected * (1 - expected) / 4000)
    assert result.summary["block_error_ratio"] == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(("table", "snr_db"), [(1, 25), (1, 9), (1, 0), (3, -4)])
def test_link_adaptation_picks_the_shortest_block_that_reaches_the_target(table, snr_db):
    changes = {"nr.mcs_table": table, "mac": {"target_bler": 1e-4, "margin_db": 0}}
    scenario = at_snr(snr_db, changes | {"users.u.traffic.bytes": 400, "duration_s": 0.1})
    result, events = traced(scenario)
    carrier = Carrier(table, 66, 0)
    [(symbols, index)] = {
        (e["duration_ns"] // 8919, e["mcs"]) for e in named(events, "packet.sent")
    }
    assert carrier.block_bits(index - 1, symbols) < 3200 <= carrier.block_bits(index, symbols)
    assert to_db(carrier.code(symbols, 3200).needed_snr(1e-4)) <= snr_db
    assert symbols == 1 or to_db(carrier.code(symbols - 1, 3200).needed_snr(1e-4)) > snr_db
    assert result.summary["block_error_ratio"] == 0
