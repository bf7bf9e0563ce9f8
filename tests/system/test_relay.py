"""Other gateways' streams, in files and live. tests/relay has what needs exact time."""

import re
import time

import pytest
from clients import Snmp, Web
from console import console
from lab import (
    DVBT,
    DVBT2,
    SHARED,
    SYSTEM_CLOCK,
    HeadEnd,
    frames_in,
    run,
    udp_socket,
    wait_for,
    wiring,
)
from test_field import NULL, edited, packet_of, sealed
from test_headend import inline, programs_in, record
from test_tools import packets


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


def t2mi_in(stream, pid):
    """The T2-MI packets that lie between two starts of a packet (TS 102 773, 6.1.1)."""
    data, found = None, []
    for one in packets(stream):
        if int.from_bytes(one[1:3]) & 0x1FFF != pid or not one[3] & 0x10:
            continue
        payload = one[5 + one[4] :] if one[3] & 0x20 else one[4:]
        if one[1] & 0x40:
            data = payload[1 + payload[0] :] if data is None else data + payload[1:]
        elif data is not None:
            data += payload
        while data and len(data) >= (size := 10 + (int.from_bytes(data[4:6]) + 7) // 8):
            found, data = [*found, data[:size]], data[size:]
    return found


def shared_plan(name):
    return (SHARED / f"plans/relay-{name}.txtpb").read_text()


def test_a_real_gateways_t2mi_is_relayed_with_each_packet_equal(bench, captures):
    capture = captures / "t2mi-colombia.ts"
    theirs = t2mi_in(capture.read_bytes(), 0x40)
    starter = bench.tool("inspect", "--starter-plan", capture).stdout
    for plan in shared_plan("t2mi"), starter:
        ours = t2mi_in(bench.remux(capture, plan), 0x40)
        first = theirs.index(ours[0])
        assert ours == theirs[first : first + len(ours)] and len(ours) > 0.7 * len(theirs)
        assert "all checks passed" in bench.tool("verify", "out.ts").stdout
    assert "is valid" in bench.tool("check", "plan", "-i", capture).stdout


def test_a_real_gateways_plp_is_not_replaced_without_a_date(bench, captures):
    bench.feed("--no-mips")
    plan = shared_plan("regional").replace("0x1000", "0x40").replace("plp: 1", "plp: 102")
    (bench.folder / "plan").write_text(plan.replace("301", "101"))
    feeds = ["-i", captures / "t2mi-colombia.ts", "-i", "feed.ts"]
    said = bench.tool("remux", "-p", "plan", *feeds, "-o", "out.ts", code=1).stderr
    assert "relative timestamps and no reference_pid" in said


@pytest.mark.parametrize(
    "capture, relay, reason",
    [
        ("t2mi-rai.ts", "t2mi { pid: 0x1000 }", "the input ended inside the first frame"),
        ("t2mi-nopayload-packet.ts", "t2mi { pid: 0x1000 }", "no whole T2-MI frames"),
        ("t2mi-colombia.ts", "dvbt {}", "no usable MIPs"),
        ("mip-fr-tnt-novideo.ts", "dvbt {}", "no whole mega-frame"),
        ("mip-rai-mux.ts", "dvbt {}", "no whole mega-frame"),
    ],
)
def test_a_recording_with_no_whole_frame_is_refused_by_name(
    bench, captures, capture, relay, reason
):
    (bench.folder / "plan").write_text(f'feed {{ name: "f" }} relay {{ {relay} }}')
    said = bench.tool("remux", "-p", "plan", "-i", captures / capture, "-o", "x.ts", code=1)
    assert reason in said.stderr


def test_the_shared_plan_relays_dvbt(bench, captures):
    bench.feed()
    multiplex = bench.remux(name="mux.ts")
    assert bench.remux("mux.ts", shared_plan("dvbt")) in multiplex


def test_a_starter_plan_relays_dvbt_unchanged(bench):
    bench.feed()
    multiplex = bench.remux(name="mux.ts")
    plan = bench.tool("inspect", "--starter-plan", "mux.ts").stdout
    assert "relay { dvbt {} }" in plan and "service 102 Two" in plan
    relayed = bench.remux("mux.ts", plan)
    assert relayed in multiplex and len(relayed) > 0.7 * len(multiplex)


NATIONAL = DVBT2.replace("t2_system_id: 1", "t2_system_id: 1 absolute_time {}")


@pytest.fixture
def regional(folder, services):
    """Service 301."""
    copy = ["-map", "p:101", "-c", "copy", "-mpegts_service_id", 301]
    run("ffmpeg", "-i", services, *copy, folder / "regional.ts")
    return folder / "regional.ts"


def test_the_shared_plan_replaces_a_plp(bench, captures, regional):
    bench.feed("--no-mips")
    bench.remux(plan=NATIONAL, name="national.ts")
    bench.feed("--no-mips", "--duration", 7, source=regional)
    (bench.folder / "plan").write_text(shared_plan("regional"))
    bench.tool("remux", "-p", "plan", "-i", "national.ts", "-i", "feed.ts", "-o", "out.ts")
    assert "all checks passed" in bench.tool("verify", "out.ts").stdout
    for plp, services in (0, {101}), (1, {301}):
        bench.tool("extract", "out.ts", "--plp", plp, "-o", "plp.ts")
        assert set(bench.programs("plp.ts")) == services
        assert len(bench.pictures("plp.ts")) > 50


@pytest.mark.parametrize("plan, relay", [(DVBT2, "t2mi {}"), (DVBT, "dvbt {}")], ids=["t2", "t"])
def test_a_relay_sends_what_a_site_builds_and_shows_it(lab, plan, relay):
    """The gateway is a site on the head-end's tap."""
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5002")
    lab.modulator("built", "rtp://:6000")
    lab.modulator("relayed", "rtp://:6002")
    lab.site("builder", SYSTEM_CLOCK + wiring(), plan)
    gateway = SYSTEM_CLOCK + "latency_ms: 250 " + wiring("rtp://:5002", "rtp://127.0.0.1:5004")
    lab.site("gateway", gateway, plan)
    cables = wiring("rtp://:5004", "rtp://127.0.0.1:6002")
    site = lab.site("relay", SYSTEM_CLOCK + cables, f'feed {{ name: "east" }} relay {{ {relay} }}')

    def common():
        built, relayed = lab.emissions("built"), lab.emissions("relayed")
        return [(built[start], relayed[start]) for start in built.keys() & relayed.keys()]

    wait_for(lambda: len(common()) >= 6, "frames of both")
    assert all(one == other for one, other in common())
    assert {one for one, _ in common()} <= set(frames_in(site.frames).values())
    wait_for(lambda: "Three" in site.ctl("status").stdout, "the services")
    assert ", relayed" in site.ctl("status").stdout
    states = [value for name, value in Snmp(lab, site).walk().items() if "FrameTestState" in name]
    assert states.count("pass") >= 5
    if plan == DVBT2:
        with console(Web(lab, site)) as page:
            page.shows("services", "Three")
            page.assert_fits("relay")


@pytest.mark.parametrize("name", ["dvbt", "t2mi", "regional"])
def test_two_sites_run_a_shared_plan_alike(lab, captures, regional, name):
    built = {"dvbt": DVBT, "regional": NATIONAL}
    built["t2mi"] = DVBT2.replace("t2_system_id: 1", "t2_system_id: 1 t2mi_pid: 0x40")
    lab.headend("rtp://127.0.0.1:5000")
    second = 'path { url: "rtp://127.0.0.1:5004" }'
    cables = wiring(output="rtp://127.0.0.1:5002", in_output=second)
    lab.site("gateway", SYSTEM_CLOCK + "latency_ms: 250 " + cables, built[name])
    if name == "regional":
        outputs = [f"--output=rtp://127.0.0.1:{port}" for port in (5012, 5014)]
        options = ["--no-mips", "--carrier", "3M", "--lead-in", 0, *outputs]
        lab.start("region", "sfntool", "headend", "-i", regional, *options)
    sites = []
    for port in 5002, 5004:
        cables = wiring(f"rtp://:{port}", f"rtp://127.0.0.1:{port + 1000}")
        cables = cables.replace("east", "national" if name == "regional" else "f0")
        cables += f'feed {{ name: "regional" path {{ url: "rtp://:{port + 10}" }} }}'
        sites.append(lab.site(f"site{port}", SYSTEM_CLOCK + cables, shared_plan(name)))
        sites[-1].wait_for_frames(4)
    first, late = (frames_in(site.frames) for site in sites)
    common = first.keys() & late.keys()
    assert common and all(first[start] == late[start] for start in common)
    expected = 301 if name == "regional" else 103
    wait_for(lambda: expected in [one["id"] for one in sites[1].status()["services"]], "services")
