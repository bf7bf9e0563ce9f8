"""Other gateways' streams, in files and live. tests/relay has what needs exact time."""

import re
import time

import pytest
from lab import DVBT2, HeadEnd, run, udp_socket, wait_for
from test_field import NULL, edited, packet_of, sealed
from test_headend import inline, programs_in, record
from test_tools import Bench, packets


@pytest.fixture
def bench(folder, services):
    return Bench(folder, services)


def test_headend_takes_a_real_gateways_plp(bench, captures):
    capture = captures / "t2mi-colombia.ts"
    bench.feed("--plp", 102, source=capture)
    theirs = captures / "t2mi-colombia.tsduck-inner.ts"
    assert set(bench.programs("feed.ts")) == set(bench.programs(theirs))
    said = bench.tool("headend", "-i", capture, "-o", "x.ts", "--plp", 1, code=2).stderr
    assert "has PLP 102; choose with --plp" in said
    assert "a PLP with --plp" in bench.tool("headend", "-i", capture, "-o", "x.ts", code=1).stderr


def test_headend_keeps_each_picture_of_a_plp_and_says_what_is_missing(bench):
    bench.feed("--no-mips")
    t2mi = bench.remux(plan=DVBT2)
    bench.tool("extract", "out.ts", "--plp", 0, "-o", "plp.ts")
    bench.feed("--plp", 0, source="out.ts", name="again.ts")
    assert len(pictures := bench.pictures("plp.ts")) > 50
    assert bench.pictures("again.ts") == pictures

    cut = packets(t2mi)
    del cut[5000:5007]
    (bench.folder / "cut.ts").write_bytes(b"".join(cut))
    options = ["-o", "x.ts", "--plp", 0]
    assert "the T2-MI has 1 gap" in bench.tool("headend", "-i", "cut.ts", *options).stderr
    assert "has no T2-MI" in bench.tool("headend", "-i", "plp.ts", *options, code=1).stderr


@pytest.mark.parametrize("plp", [102, 1])
def test_sfnhead_takes_a_real_gateways_plp_live(lab, captures, plp):
    record(lab, 7000, "feed.ts")
    settings = inline("udp://:4000", "rtp://127.0.0.1:7000").replace("6000000", "20000000")
    head = HeadEnd(lab, "uplink", settings + f"t2mi {{ pid: 0x40 plp: {plp} }}")
    stream = (captures / "t2mi-colombia.ts").read_bytes()

    def send():
        outlet, due = udp_socket(4002), time.monotonic()
        while not lab.stopping.is_set():
            for at in range(0, len(stream) - 1316, 1316):
                due += 1316 * 8 / 8.6e6
                time.sleep(max(0, due - time.monotonic()))
                outlet.sendto(stream[at : at + 1316], ("127.0.0.1", 4000))

    lab.thread(send)
    if plp == 1:
        wait_for(lambda: "has no PLP 1; it has 102" in head.ctl("alarms", code=None).stdout, "it")
        return
    wait_for(lambda: head.status()["load_percent"] > 10, "the services")
    assert "inline from PLP 102 of the T2-MI on PID 0x0040" in head.ctl("status").stdout
    expected = {*programs_in(captures / "t2mi-colombia.tsduck-inner.ts"), 0x7FF0}
    wait_for(lambda: set(programs_in(lab.folder / "feed.ts")) == expected, "them on the carrier")
    assert "survived: restamped" in run("sfntool", "inspect", lab.folder / "feed.ts").stdout


def test_inspect_names_dvb_sis_by_its_descriptor(bench):
    feed = bench.feed()
    program = bench.programs("feed.ts")[103]
    component = b"\x06\xe7\x00\xf0\x04\x66\x02\x00\x0e"
    (bench.folder / "sis.ts").write_bytes(edited(feed, program["pmt_pid"], lambda x: x + component))
    assert "DVB-SIS" not in bench.tool("inspect", "feed.ts").stdout
    assert re.search(r"PID 0x0700 +DVB-SIS", bench.tool("inspect", "sis.ts").stdout)
    plan = bench.tool("inspect", "--starter-plan", "sis.ts").stdout
    assert re.search(r"# service { id: 103 }.*DVB-SIS", plan)


@pytest.mark.parametrize("kinds", [[0xF0], [0x20, 0x21, 0xF0]])
def test_inspect_names_dvb_sis_by_its_framing_packets(bench, kinds):
    feed = packets(bench.feed())
    nulls = [at for at, one in enumerate(feed) if one[:3] == NULL[:3]][::200]
    for count, at in enumerate(nulls):
        head = bytes([kinds[count % len(kinds)], count % 256, 0, 0]) + (173 * 8).to_bytes(2)
        feed[at] = packet_of(0x700, sealed(head + bytes(173)), count)
    (bench.folder / "sis.ts").write_bytes(b"".join(feed))
    said = bench.tool("inspect", "sis.ts").stdout
    assert "PID 0x0700 carries the metadata of DVB-SIS" in said and "carries T2-MI" not in said
