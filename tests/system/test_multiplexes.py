"""A site with several multiplexes, and a pair, through each client."""

import json
import re
import select
import struct
import tarfile

from clients import Display, Snmp, Web
from console import console
from lab import DVBT, DVBT2, SHARED, SYSTEM_CLOCK, assert_all_right, frames_in, run, udp_socket
from lab import wait_for, wiring
from test_update import Box, needs_loop


def multiplex(name, port, more=""):
    output = f'output {{ path {{ url: "rtp://127.0.0.1:{port}" }} }}'
    return f'multiplex {{ name: "{name}" {output} {more} }}\n'


def several(lab, name="hilltop", feed=5000, port=6000):
    """With DVB-T as multiplex a, and DVB-T2 as b."""
    settings = SYSTEM_CLOCK + f'feed {{ name: "east" path {{ url: "rtp://:{feed}" }} }}\n'
    site = lab.site(name, settings + multiplex("a", port) + multiplex("b", port + 2), None)
    for one, plan in (("a", DVBT), ("b", DVBT2)):
        site.ctl("--multiplex", one, "apply", "plan", lab.write(f"{one}.plan", plan))
    return site


def frames_of(site, name):
    return frames_in(site.frames.with_suffix(f".frames.{name}"))


def test_the_shared_settings_run_as_written(lab, captures):
    socket = lab.folder / "sock"
    settings = SHARED / "plans/site-multiplexes.txtpb"
    lab.start("sfnd", "sfnd", "--settings", settings, "--socket", socket)
    lab.headend("rtp://127.0.0.1:5000")
    ctl = ["sfnctl", "--socket", socket]
    wait_for(lambda: run(*ctl, "status", code=None).returncode == 0, "sfnd")
    for name, port, plan in (("a", 6000, DVBT), ("b", 6002, DVBT2), ("c", 6004, DVBT)):
        lab.modulator(name, f"rtp://:{port}")
        file = lab.write("plan", plan.replace('"east"', '"f0"'))
        assert "a, b, c" in run(*ctl, "apply", "plan", file, code=2).stderr
        run(*ctl, "--multiplex", name, "apply", "plan", file)
    wait_for(lambda: all(len(lab.emissions(name)) > 2 for name in "abc"), "three modulators")


def test_sfnctl_adds_and_mutes_one_beside_the_others(lab):
    site = several(lab)
    lab.headend("rtp://127.0.0.1:5000")
    site.wait_for_state("ON_AIR")
    more = lab.write("more", site.settings.read_text() + multiplex("c", 6004))
    said = site.ctl("diff", "settings", more).stdout
    assert "multiplex c is new\nnothing is interrupted" in said
    site.ctl("apply", "settings", more)
    site.ctl("-m", "c", "apply", "plan", lab.folder / "a.plan")
    assert "give --multiplex all" in site.ctl("mute", code=2).stderr
    site.ctl("-m", "b", "mute")
    wait_for(lambda: len(frames_of(site, "c")) > 3, "multiplex c")
    text = site.ctl("status").stdout
    assert "state      muted: b: by the operator" in text and text.count("\nmultiplex ") == 3
    assert "operator-mute: b: muted" in site.ctl("alarms").stdout
    assert "operator-mute" not in site.ctl("-m", "a", "alarms").stdout
    site.ctl("bundle", lab.folder / "support.tar.gz")
    with tarfile.open(lab.folder / "support.tar.gz") as bundle:
        assert bundle.extractfile("sfnsync-support/b-plan.txtpb").read().decode() == DVBT2
    assert "restarts" not in site.ctl("events").stdout
    reference = lab.reference()
    for name in "ac":
        assert_all_right(frames_of(site, name), reference)


def test_snmp_and_the_panel_know_each_multiplex(lab):
    site = several(lab)
    lab.headend("rtp://127.0.0.1:5000")
    snmp, display = Snmp(lab, site), Display(lab, site)
    wait_for(lambda: snmp.get('sfnMultiplexFrameStart."b".1').startswith("2"), "frames")
    snmp.tool("snmpset", "sfnMute.0", "i", 1, code=2)
    snmp.tool("snmpset", 'sfnMultiplexMute."b"', "i", 1)
    wait_for(lambda: snmp.get('sfnMultiplexState."b"') == "muted", "the mute")
    wait_for(lambda: snmp.get('sfnMultiplexState."a"') == "onAir", "multiplex a")
    objects = snmp.walk()
    assert objects["sfnState.0"] == "muted"
    assert objects['sfnMultiplexServiceName."a".102'] == "Two"
    assert objects["sfnStreamName.101"] == "output of b"
    assert not any(
        "Wrong Type" in value or not re.match(r"sfn\w+\.", name) for name, value in objects.items()
    )
    assert not any("Entry" in name for name in objects)

    def mute_notices():
        return [one for one in snmp.notifications() if one["sfnEventName.0"] == "operator-mute"]

    notice = wait_for(mute_notices, "a notification")[0]
    assert (notice["sfnEventSite.0"], notice["sfnEventMultiplex.0"]) == ("hilltop", "b")

    wait_for(lambda: display.lines()[1:3] == ["b MUTED", "a ON AIR"], "the worst first")
    assert display.lines()[0].startswith("MUTED 1/2")
    display.press("Enter", "Down", "Down")
    display.shows("> Unmute b")
    display.press("Enter", "Down", "Enter")
    display.shows("ON AIR 2/2")


def test_the_page_and_the_metrics_know_each_multiplex(lab):
    site = several(lab)
    lab.headend("rtp://127.0.0.1:5000")
    web = Web(lab, site)
    token = web.admin("token", "ops", "--role", "operator")
    assert web.ask("POST", "/api/v1/mute", token).status == 400
    assert web.ask("POST", "/api/v1/mute?multiplex=b", token).status == 200
    plan = json.loads(web.ask("GET", "/api/v1/plan?multiplex=b", token).text)
    assert plan["text"] == DVBT2
    wanted = 'sfnsync_state{multiplex="a",state="on air"} 1'
    wait_for(lambda: wanted in web.ask("GET", "/metrics", token).text, "the metrics")
    metrics = web.ask("GET", "/metrics", token).text
    assert 'sfnsync_alarm{multiplex="b",name="operator-mute"' in metrics
    samples = [line.rpartition(" ")[0] for line in metrics.splitlines() if line[0] != "#"]
    assert len(samples) == len(set(samples))
    with console(web) as page:
        page.shows("mute", "Unmute b")
        page.shows("state", "MUTED")
        page.assert_fits("multiplexes")
        page.click("choose-a")
        page.shows("mute", "Mute a")
        page.click("to-services")
        page.choose("when", "as-written")
        page.review_file(lab.write("new", DVBT + "# a remark\n"))
        page.click("apply")
        page.agree("This changes only this site")
        wait_for(lambda: "a remark" in site.ctl("-m", "a", "get", "plan").stdout, "the plan")


def test_a_list_has_a_row_for_each_box_and_compares_by_network(lab):
    sites = [several(lab, "one", 5000, 6000), several(lab, "two", 5010, 6010)]
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    listed = ["sfnctl", "--sites", lab.write("list", "".join(f"{s.socket}\n" for s in sites))]
    wait_for(lambda: run(*listed, "compare", code=None).returncode == 0, "agreement")
    words = [line.split()[:2] for line in run(*listed, "compare").stdout.splitlines()[:6]]
    assert words == [
        pair for name in "ab" for pair in (["network", name], ["same", "one"], ["same", "two"])
    ]
    assert "2 sites" in run(*listed, "status").stdout
    plan = lab.write("new", DVBT2 + "# a remark\n")
    assert "choose one with --multiplex" in run(*listed, "apply", "plan", plan, code=2).stderr
    run(*listed, "-m", "b", "apply", "plan", plan)
    assert all("a remark" in site.ctl("-m", "b", "get", "plan").stdout for site in sites)


def test_two_boxes_send_the_same_datagrams_and_the_modulator_merges_them(lab):
    watched = {name: udp_socket(port) for name, port in (("one", 7000), ("two", 7010))}
    datagrams = {name: {} for name in watched}

    def watch():
        while not lab.stopping.is_set():
            for name, inlet in watched.items():
                while select.select([inlet], [], [], 0.002)[0]:
                    datagram = inlet.recv(2048)
                    datagrams[name][struct.unpack(">I", datagram[4:8])] = datagram

    def box(name, number):
        copy = f'path {{ url: "rtp://127.0.0.1:70{number}0" }}'
        places = wiring(f"rtp://:50{number}0", f"rtp://127.0.0.1:60{number}0", in_output=copy)
        return lab.site(name, SYSTEM_CLOCK + places, DVBT2)

    lab.thread(watch)
    exciter = lab.modulator("exciter", "rtp://:6000", "--input", "rtp://:6010")
    one = box("one", 0)
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    one.wait_for_frames(3)
    assert "multiplex" not in json.dumps(one.status())
    two = box("two", 1)
    two.wait_for_frames(10)
    one.process.kill()
    two.wait_for_frames(20)
    assert lab.stop(exciter) == 0
    common = datagrams["one"].keys() & datagrams["two"].keys()
    assert len(common) > 100 and all(datagrams["one"][k] == datagrams["two"][k] for k in common)
    radiated = set(lab.emissions("exciter").values())
    assert radiated - set(frames_in(one.frames).values())
    assert radiated <= set(lab.reference(DVBT2).values()) | set(frames_in(two.frames).values())
    assert "missing from both inputs" in lab.log("exciter")


@needs_loop
def test_a_reboot_waits_for_the_partner_unless_it_is_forced(lab):
    def box(name, number, partner):
        pair = f'pair {{ name: "hilltop" {partner} }}'
        places = wiring(f"rtp://:50{number}0", f"rtp://127.0.0.1:60{number}0")
        return lab.site(name, SYSTEM_CLOCK + places + pair)

    two = box("two", 1, f'partner: "{lab.folder}/one.sock"')
    web = Web(lab, two)
    token = lab.write("token", web.admin("token", "partner"))
    one = box("one", 0, f'partner: "{web.url}" token_file: "{token}" ca_file: "{web.certificate}"')
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    updater = Box(lab, one)
    for site in (one, two):
        wait_for(lambda s=site: s.status()["pair"]["state"] == "PARTNER_READY", "the partner")
    two.ctl("mute")
    wait_for(lambda: "partner-off-air" in one.alarms(), "the alarm")
    one.ctl("reboot")
    wait_for(lambda: "waits: the partner is not on air" in one.ctl("status").stdout, "the hold")
    # No systemd listens on this bus, so a reboot that is tried shows as a failure.
    two.ctl("unmute")
    assert "cannot reboot" in updater.wait_for_phase("FAILED")
    two.ctl("mute")
    two.wait_for_state("MUTED")
    wait_for(lambda: one.status()["pair"]["state"] == "PARTNER_OFF_AIR", "the partner's mute")
    one.ctl("reboot", "--force")
    wait_for(lambda: lab.log("sfnupdate").count("cannot reboot") == 2, "the forced reboot")


def test_a_file_of_keys_is_not_sent_as_the_partners_token(lab):
    keys = lab.write("biss-keys", "0123456789ab\n")
    pair = f'pair {{ name: "hilltop" partner: "https://127.0.0.1:8443" token_file: "{keys}" }}'
    site = lab.site("one", SYSTEM_CLOCK + wiring() + pair)
    wait_for(lambda: "holds no token" in site.status()["pair"]["detail"], "the refusal")


def test_a_fleet_update_never_takes_both_boxes_of_a_pair(endpoints):
    sites = endpoints(9)
    for site in sites[1:]:
        site.status["pair"] = {"name": f"pair {(site.number - 1) // 2}"}
    sites[8].status["state"] = "MUTED"
    sites.start()
    output = sites.ctl("update", "/b.raucb", code=1).stdout
    for first, second in (sites[1:3], sites[3:5], sites[5:7]):
        assert first.finished < second.ordered
    assert re.search("HELD +site 007 +its partner site 008 is off air", output)
    assert not sites[7].ordered and sites[8].finished
