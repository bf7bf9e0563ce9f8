"""Live output equals what remux makes of the same feed, and nothing can hold it up."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from lab import DVBT, DVBT2, MODE, SYSTEM_CLOCK, assert_all_right, dpdk_port, frames_in, run
from lab import preloading, thread_named, wait_for, wiring


@pytest.mark.parametrize("plan", [DVBT, DVBT2], ids=["dvbt", "dvbt2"])
def test_output_through_dpdk_equals_remux(lab, plan):
    host = lab.host("lan", "198.18.0.1/24")
    modulator = lab.modulator("board", "rtp://:6000")
    settings = SYSTEM_CLOCK + dpdk_port("198.18.0.2/24") + wiring(output="rtp://198.18.0.1:6000")
    site = lab.site("site", settings, plan, host)
    lab.headend("rtp://198.18.0.2:5000", options=["--jitter-ms", "5", "--fillers", "1"])
    site.wait_for_frames(8 if plan == DVBT else 40)
    assert lab.stop(site.process) == 0
    lab.stop(modulator)

    reference = lab.reference(plan)
    assert_all_right(frames_in(site.frames), reference)
    radiated = set(lab.emissions("board").values())
    assert len(radiated) > 2 and radiated <= set(reference.values())


def test_plain_udp_through_sockets_equals_remux(lab):
    site = lab.site("site", SYSTEM_CLOCK + wiring("udp://127.0.0.1:5000", "udp://127.0.0.1:6000"))
    lab.modulator("board", "udp://:6000")
    lab.headend("udp://127.0.0.1:5000", options=["--alone"])
    site.wait_for_frames(5)
    reference = lab.reference()
    assert_all_right(frames_in(site.frames), reference)
    assert len(set(lab.emissions("board").values()) & set(reference.values())) >= 2
    assert "waiting for a plan" not in lab.log("site")


def test_a_recording_plays_in_real_time_into_a_file(lab):
    timing = ["--start", "2031-05-06T07:08:09.3Z", "--duration", "5"]
    run("sfntool", "headend", "-i", lab.services, "-o", "feed.ts", *timing, cwd=lab.folder)
    plan = lab.write("plan", DVBT)
    settings = 'clock { source: FEED } feed { name: "east" file: "feed.ts" } output { file: "o" }'
    run("sfnd", "--plan", plan, "--settings", lab.write("settings", settings), cwd=lab.folder)
    whole = run("sfntool", "remux", "-p", plan, "-i", lab.folder / "feed.ts", "-o", "-", text=False)
    first = whole.stdout[: 8064 * 188]  # A stall may cost a later frame.
    assert (lab.folder / "o").read_bytes().startswith(first) and len(whole.stdout) > len(first)


def test_a_pipe_is_an_input(lab):
    source = ["--input", lab.services, "--output", "-", "--output", "udp://127.0.0.1:9"]
    head = lab.start("headend", "sfntool", "headend", *source, stdout=subprocess.PIPE)
    settings = SYSTEM_CLOCK + 'feed { name: "east" device: "-" } output { file: "out.ts" }'
    files = ["--plan", lab.write("plan", DVBT), "--settings", lab.write("settings", settings)]
    site = lab.start("site", "sfnd", *files, "--frames", "frames", stdin=head.stdout)
    wait_for(lambda: len(frames_in(lab.folder / "frames")) >= 3, "frames")
    lab.stop(head)
    assert site.wait(60) == 0
    assert (lab.folder / "out.ts").stat().st_size >= 3 * 8064 * 188


def test_standard_output_is_an_output(lab):
    lab.start("headend", "sfntool", "headend", "-i", lab.services, "-o", "rtp://127.0.0.1:5000")
    feed = 'feed { name: "east" path { url: "rtp://:5000" } }'
    settings = lab.write("settings", f'{SYSTEM_CLOCK} {feed} output {{ device: "-" }}')
    files = ["--plan", lab.write("plan", DVBT), "--settings", settings]
    site = lab.start("site", "sfnd", *files, stdout=subprocess.PIPE)
    with open(lab.folder / "out.ts", "wb") as output:
        lab.start("player", "cat", stdin=site.stdout, stdout=output)
    wait_for(lambda: (lab.folder / "out.ts").stat().st_size >= 8064 * 188, "a mega-frame")
    assert set((lab.folder / "out.ts").read_bytes()[: 8064 * 188 : 188]) == {0x47}


def test_wrong_settings_are_refused_with_their_line(lab):
    settings = lab.write("settings", wiring().replace("rtp://:5000", "rtp://east:5000"))
    done = run("sfnd", "--plan", lab.write("plan", DVBT), "--settings", settings, code=2)
    assert 'settings:1: url is "rtp://east:5000"' in done.stderr
    settings = lab.write(
        "settings", dpdk_port("198.18.0.2/24") + wiring(output="rtp://239.0.0.1:9")
    )
    done = run("sfnd", "--plan", lab.folder / "plan", "--settings", settings, code=1)
    assert "DPDK has no device net_af_packet0" in done.stderr


# Sleeping, the clock, and I/O on descriptors that never block.
HARMLESS = {"clock_nanosleep", "clock_gettime", "restart_syscall", "recvmmsg", "sendto"}


@pytest.mark.parametrize("way", ["sockets", "dpdk", "files"])
def test_the_packet_thread_never_blocks_locks_or_allocates(lab, way):
    host = lab.host("lan", "198.18.0.1/24") if way == "dpdk" else None
    settings = {
        "sockets": SYSTEM_CLOCK + wiring() + 'zap { service: 101 url: "udp://127.0.0.1:7000" }',
        "dpdk": SYSTEM_CLOCK + dpdk_port("198.18.0.2/24") + wiring(output="rtp://198.18.0.1:6000"),
        "files": 'clock { source: FEED } feed { name: "east" file: "in.ts" } output { file: "o" }',
    }[way]
    if way == "files":
        run("sfntool", "headend", "-i", lab.services, "-o", lab.folder / "in.ts", *MODE)
    site = lab.site("site", settings, host=host, env=preloading("thread_watch"))
    tracer = lab.trace(thread_named("packets", site.process), "-o", "calls")

    # It locks, meets the feed's tables, and changes to a plan of the other system.
    lab.headend("rtp://198.18.0.2:5000" if host else "rtp://127.0.0.1:5000")
    site.wait_for_frames(2)
    site.ctl("apply", "plan", lab.write("t2", DVBT2))
    wait_for(lambda: "DVB-T2" in site.status()["mode"], "the new plan")
    site.wait_for_frames(10)
    lab.stop(tracer)

    calls = set(re.findall(r"(?m)^(\w+)\(", (lab.folder / "calls").read_text()))
    assert "clock_nanosleep" in calls
    assert calls <= HARMLESS | ({"ioctl", "poll"} if host else set())
    assert "watching the packet thread" in lab.log("site")
    assert not re.findall("the packet thread (?:calls|takes).*", lab.log("site"))


def test_a_refused_priority_and_memory_lock_raise_an_alarm(lab):
    refusing = ["prlimit", "--rtprio=0", "--memlock=65536", "setpriv"]
    refusing += ["--bounding-set=-sys_nice,-ipc_lock"]
    site = lab.site("site", SYSTEM_CLOCK + wiring(), under=refusing)
    wait_for(lambda: "not-real-time" in site.alarms(), "the alarm")
    told = site.ctl("alarms").stdout
    assert "its memory cannot be locked; real-time priority is refused" in told


def test_memory_is_locked_and_the_priority_raised_where_that_is_allowed(lab):
    if run("chrt", "--fifo", "10", "true", code=None).returncode:
        pytest.skip("real-time priority needs root")
    site = lab.site("site", SYSTEM_CLOCK + wiring())
    wait_for(lambda: "without-gps" in site.alarms(), "a review")
    assert "not-real-time" not in site.alarms()
    assert os.sched_getscheduler(thread_named("packets", site.process)) == os.SCHED_FIFO
    memory = Path(f"/proc/{site.process.pid}/smaps_rollup").read_text()
    assert int(re.search(r"Locked: *(\d+) kB", memory)[1]) > 12_000
