"""sfnhead with real peers. tests/headend has what needs exact time."""

import json
import re
import shutil
import socket
import struct

import pytest
from clients import Display, Snmp, Web
from console import console
from lab import (
    DVBT,
    ROOT,
    SHARED,
    SYSTEM_CLOCK,
    HeadEnd,
    assert_all_right,
    dpdk_port,
    frames_in,
    preloading,
    run,
    thread_named,
    udp_socket,
    wait_for,
    wiring,
)

MODE = "bandwidth_khz: 8000 fft: FFT_8K modulation: QAM16 code_rate: RATE_1_2"
MODE = f"mode {{ {MODE} guard_interval: GUARD_1_4 }}"


def link(kind, url):
    return f'{kind} {{ path {{ url: "{url}" }} }}\n'


def beside(url, in_mips=""):
    return SYSTEM_CLOCK + f"mips {{ {MODE} {in_mips} }}\n" + link("output", url)


def inline(source, url):
    return beside(url) + link("input", source) + "carrier_bit_rate: 6000000\n"


def encode(lab, address, *options):
    """ffmpeg, at a variable rate and in bursts."""
    programs = [f"program_num={101 + n}:st={2 * n}:st={2 * n + 1}" for n in range(3)]
    programs = [word for program in programs for word in ("-program", program)]
    source = [
        "-v",
        "error",
        "-re",
        *options,
        "-i",
        lab.services,
        "-map",
        "0",
        "-c",
        "copy",
        *programs,
    ]
    lab.start("ffmpeg", "ffmpeg", *source, "-f", "mpegts", f"udp://{address}?pkt_size=1316")


def record(lab, port, name):
    """Returns the list to which each datagram is added. Their payloads go to a file."""
    inlet, datagrams = udp_socket(port), []
    inlet.settimeout(0.1)

    def work():
        with open(lab.folder / name, "wb", buffering=0) as file:
            while not lab.stopping.is_set():
                try:
                    datagrams.append(inlet.recv(2048))
                    file.write(datagrams[-1][12:])
                except socket.timeout:
                    pass

    lab.thread(work)
    return datagrams


def programs_in(path):
    probe = run("ffprobe", "-v", "error", "-show_programs", "-of", "json", path)
    return {one["program_id"]: one for one in json.loads(probe.stdout)["programs"]}


def test_the_examples_are_valid():
    for mode in ("beside", "inline"):
        run("sfnhead", "--check", "--settings", ROOT / f"examples/head-end-{mode}.txtpb")


@pytest.mark.parametrize("mode", ["beside", "inline"])
def test_the_shared_settings_run_as_written(lab, mode):
    if not (SHARED / "plans").exists():
        pytest.skip(f"no plans in {SHARED}")
    datagrams = record(lab, 7000, "out.ts")
    lab.start("sfnhead", "sfnhead", "--settings", SHARED / f"plans/headend-{mode}.txtpb")
    wait_for(lambda: len(datagrams) > (200 if mode == "beside" else 2500), "the carrier")
    said = run("sfntool", "inspect", shutil.copy(lab.folder / "out.ts", lab.folder / "x")).stdout
    assert "reference PID 0x1ff0" in said and "survived: restamped" in said and "MIP on" in said


def test_ffmpeg_feeds_a_site_through_dpdk_and_the_packet_thread_never_blocks(lab):
    host = lab.host("lan", "198.18.0.1/24")
    settings = dpdk_port("198.18.0.2/24") + inline("udp://:4000", "rtp://198.18.0.1:5000")
    second_path = ':5000" } path { url: "rtp://198.18.0.1:7000" } fec { columns: 5 rows: 5 }'
    record(lab, 7000, "feed.ts")
    head = HeadEnd(
        lab, "uplink", settings.replace(':5000" }', second_path), host, preloading("thread_watch")
    )
    tracer = lab.trace(thread_named("packets", head.process), "-o", "calls")
    encode(lab, "198.18.0.2:4000")
    wait_for(lambda: head.status()["load_percent"] > 10, "the services")
    lab.stop(tracer)
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(in_feed="fec: true"))
    site.wait_for_frames(5)
    assert all(service["present"] for service in site.status()["services"])
    assert "watching the packet thread" in lab.log("uplink")
    assert not re.findall("the packet thread (?:calls|takes).*", lab.log("uplink"))
    lab.stop(head.process)

    calls = set(re.findall(r"(?m)^(\w+)\(", (lab.folder / "calls").read_text()))
    assert "clock_nanosleep" in calls
    assert calls <= {*"clock_nanosleep clock_gettime restart_syscall sendto ioctl poll".split()}
    assert set(programs_in(lab.folder / "feed.ts")) == {101, 102, 103, 0x7FF0}
    starter = run("sfntool", "inspect", lab.folder / "feed.ts", "--starter-plan").stdout
    assert "reference_pid: 0x1ff0\n" in starter and "32752" not in starter
    files = ["-i", "feed.ts", "-o", "out.ts", "--frames", "remux.frames"]
    run("sfntool", "remux", "-p", site.plan, *files, cwd=lab.folder)
    assert_all_right(frames_in(site.frames), frames_in(lab.folder / "remux.frames"))


def test_twins_started_apart_send_the_same_datagrams(lab):
    first, second = record(lab, 7000, "a.ts"), record(lab, 7010, "b.ts")
    HeadEnd(lab, "a", beside("rtp://127.0.0.1:7000"))
    wait_for(lambda: len(first) > 130, "the first")
    HeadEnd(lab, "b", beside("rtp://127.0.0.1:7010"))
    wait_for(lambda: len(second) > 250, "the second")
    by_number = [{struct.unpack(">H", one[2:4]): one for one in list(x)} for x in (first, second)]
    common = by_number[0].keys() & by_number[1].keys()
    assert len(common) > 150 and all(by_number[0][n] == by_number[1][n] for n in common)


def test_the_service_survives_dvblast(lab):
    # dvblast reads the PAT and the PMT itself, and passes only what they name.
    lab.write("dvblast.conf", "127.0.0.1:7010 1 32752\n")
    datagrams = record(lab, 7010, "passed.ts")
    options = ["--any-type", "--dvb-compliance", "-c", "dvblast.conf"]
    lab.start("dvblast", "dvblast", "-D", "@127.0.0.1:7000", *options)
    head = HeadEnd(lab, "uplink", beside("rtp://127.0.0.1:7000"))
    wait_for(lambda: len(datagrams) > 20, "dvblast's output")
    wait_for(lambda: int(head.status()["head_end"]["datagrams_sent"]) > 400, "four seconds")
    (program,) = programs_in(shutil.copy(lab.folder / "passed.ts", lab.folder / "x.ts")).values()
    assert program["pcr_pid"] == 0x1FF0 and program["tags"]["service_name"] == "SFN reference"
    assert "MIP on PID 0x0015" in run("sfntool", "inspect", lab.folder / "x.ts").stdout


def test_the_service_locks_two_sites_through_the_multiplexer_model(lab):
    datagrams = record(lab, 7000, "own.ts")
    head = HeadEnd(lab, "uplink", beside("rtp://127.0.0.1:7000", "pid: 0x1ff5"))
    wait_for(lambda: len(datagrams) > 900, "nine seconds")
    lab.stop(head.process)
    model = ["-i", lab.services, "--mix", "own.ts", "--no-mips", "--reference-pid", "0x1f00"]
    model += ["--jitter-ms", 5, "--carrier", "12M", "--lead-in", 0, "--duration", 8.5]
    run("sfntool", "headend", *model, "-o", "early.ts", cwd=lab.folder)
    assert programs_in(lab.folder / "early.ts")[0x7FF0]["pcr_pid"] == 0x1FF0
    said = run("sfntool", "inspect", lab.folder / "early.ts").stdout
    assert re.search(r"PID 0x1ff0.*\n +survived: restamped, jitter \d+ ns, delay", said)

    (lab.folder / "late.ts").write_bytes((lab.folder / "early.ts").read_bytes()[188 * 15_001 :])
    plan = lab.write("plan", DVBT.replace("dvbt {}", "dvbt { mips { pid: 0x1ff5 } }"))
    for site in ("early", "late"):
        files = ["-i", f"{site}.ts", "-o", "out.ts", "--frames", site]
        run("sfntool", "remux", "-p", plan, *files, cwd=lab.folder)
    assert_all_right(frames_in(lab.folder / "late"), frames_in(lab.folder / "early"))


def test_settings_that_do_not_work_are_rolled_back(lab):
    head = HeadEnd(lab, "uplink", beside("rtp://127.0.0.1:7000"))
    good = head.settings.read_text()
    assert "has no plan" in head.ctl("apply", "plan", lab.write("plan", DVBT), code=2).stderr
    done = head.ctl("apply", "settings", lab.write("bad", good + link("tap", "rtp://198.18.9.9:5")))
    assert "every site is silent" in done.stderr
    wait_for(lambda: "are restored" in head.ctl("events", code=None).stdout, "a rollback")
    wait_for(lambda: "on air" in head.ctl("status", code=None).stdout, "the carrier")
    assert head.ctl("get", "settings").stdout == good


def test_an_operator_has_snmp_metrics_the_panel_and_the_page(lab):
    settings = inline("udp://:4000", "rtp://127.0.0.1:7000") + link("tap", "rtp://:7000")
    head = HeadEnd(lab, "uplink", settings)
    encode(lab, "127.0.0.1:4000")
    snmp, web, panel = Snmp(lab, head), Web(lab, head), Display(lab, head)
    wait_for(lambda: "restamped" in snmp.get("sfnHeadTapVerdict.0"), "the tap")
    assert snmp.walk()["sfnHeadCarrierRate.0"] == "6000"
    assert re.search("reference +survived", head.ctl("status").stdout)
    metrics = web.ask("GET", "/metrics", web.admin("token", "noc")).text
    assert "sfnsync_tap_reference_restamped 1" in metrics
    panel.shows("6.00 Mbit/s")

    renamed = lab.write("renamed", head.settings.read_text().replace("uplink", "teleport"))
    with console(web) as page:
        page.shows("path", "reference survived")
        assert not page.has("frames")
        page.assert_fits("head-end")
        page.click("to-settings")
        page.review_file(renamed)
        page.click("apply")
        wait_for(lambda: head.status()["site"] == "teleport", "the new name")
    assert head.ctl("events").stdout.count(" starts") == 1
