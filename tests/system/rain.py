"""A site whose dish is rained out, and whose SRT line loses datagrams."""

import random
import re
import select

from clients import Display
from lab import (
    SYSTEM_CLOCK,
    HeadEnd,
    assert_all_right,
    frames_in,
    preloading,
    udp_socket,
    wait_for,
    wiring,
)

PASSPHRASE = "a-line-for-rain"


def srt_path(lab, address, passphrase=PASSPHRASE):
    file = lab.write(f"passphrase-{len(passphrase)}", passphrase + "\n")
    return f'path {{ url: "srt://{address}" passphrase_file: "{file}" latency_ms: 160 }}'


def lossy_line(lab, port, listener, loss):
    """Carries a caller's datagrams both ways. Returns a list that grows with each that it drops."""
    line, chance, dropped = udp_socket(port), random.Random(port), []

    def work():
        caller = None
        while not lab.stopping.is_set():
            if not select.select([line], [], [], 0.1)[0]:
                continue
            payload, sender = line.recvfrom(2048)
            caller = caller if sender == listener else sender
            if chance.random() < loss:
                dropped.append(len(payload))
            else:
                line.sendto(payload, caller if sender == listener else listener)

    lab.thread(work)
    return dropped


def bridge_a_fade(lab, seconds):
    """The line goes from sfnhead's tap, through srt-live-transmit, to sfnd.

    It asserts only what a stall of this machine cannot change. It returns the site's status before
    and after the fade, and its events."""
    tap = 'tap { path { url: "rtp://:5200" } } output { path { url: "rtp://127.0.0.1:7000" } }'
    HeadEnd(lab, "head", f"{SYSTEM_CLOCK} {tap} tap_output {{ {srt_path(lab, ':9000')} }}")
    ends = [f"srt://{end}?passphrase={PASSPHRASE}" for end in ("127.0.0.1:9000", ":9001")]
    lab.start("transmit", "srt-live-transmit", *ends)
    dropped = lossy_line(lab, 9002, ("127.0.0.1", 9001), 0.02)
    rain = []
    lab.relay(5100, ("127.0.0.1", 5000), delay=0.3, drop=lambda _: bool(rain))
    lab.headend("rtp://127.0.0.1:5100", "rtp://127.0.0.1:5200")
    spare = f"spare {{ {srt_path(lab, '127.0.0.1:9002')} }}"
    settings = SYSTEM_CLOCK + "latency_ms: 600\n" + wiring(in_feed=spare)
    site = lab.site("site", settings, env=preloading("thread_watch"))

    def copies():
        return [copy["state"] for copy in site.status()["feeds"][0]["copies"]]

    site.wait_for_frames(2)
    wait_for(lambda: copies() == ["GOOD", "GOOD"], "both copies")
    panel = Display(lab, site)
    before = site.status()
    rain.append(True)
    wait_for(lambda: copies()[0] == "GONE", "the fade")
    # Only the line can have brought these. A mega-frame lasts 0.61 s.
    site.wait_for_frames(round(seconds / 0.61))
    wait_for(lambda: "copy-lost" in site.alarms(), "the alarm")
    print(site.ctl("status").stdout)
    wait_for(lambda: panel.press("Down") or "2 good" in "".join(panel.lines()), "the panel")
    print(*panel.lines(), sep="\n")
    rain.clear()
    wait_for(lambda: copies()[0] == "GOOD", "the dish")
    after = site.status()
    assert len(dropped) > 10 * seconds
    assert "watching the packet thread" in lab.log("site") or not preloading("thread_watch")
    assert not re.findall("the packet thread (?:calls|takes).*", lab.log("site"))
    events = site.ctl("events").stdout
    unproven = re.findall(r"(\S+) \S+ unproven=", site.frames.read_text())
    proven = {start: one for start, one in frames_in(site.frames).items() if start not in unproven}
    assert_all_right(proven, lab.reference())
    return before, after, events
