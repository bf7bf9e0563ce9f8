"""Live output equals what remux makes of the same feed."""

import subprocess

import pytest
from lab import DVBT, DVBT2, SYSTEM_CLOCK, assert_all_right, dpdk_port, frames_in, run
from lab import wait_for, wiring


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
    assert site.wait(10) == 0
    assert (lab.folder / "out.ts").stat().st_size >= 3 * 8064 * 188


def test_wrong_settings_are_refused_with_their_line(lab):
    settings = lab.write("settings", wiring().replace("rtp://:5000", "rtp://east:5000"))
    done = run("sfnd", "--plan", lab.write("plan", DVBT), "--settings", settings, code=2)
    assert 'settings:1: url is "rtp://east:5000"' in done.stderr
    settings = lab.write(
        "settings", dpdk_port("198.18.0.2/24") + wiring(output="rtp://239.0.0.1:9")
    )
    done = run("sfnd", "--plan", lab.folder / "plan", "--settings", settings, code=1)
    assert "DPDK has no device net_af_packet0" in done.stderr
