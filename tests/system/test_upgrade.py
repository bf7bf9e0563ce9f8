"""An earlier release beside this one. SFN_RELEASE is its source folder, with its build."""

import os
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from clients import PASSWORD, Web
from lab import SYSTEM_CLOCK, frames_in, run, wait_for, wiring
from test_maintenance import Network, wait_until_order
from test_multiplexes import multiplex
from test_satellite import Satellite, assert_alike, channel_of, wait_until_confirmed
from test_whole_network import Twins

RELEASE = Path(os.environ["SFN_RELEASE"])
OLD = RELEASE / "build/bin"
AS_OLD = ["env", f"PATH={OLD}"]
needs_channel = pytest.mark.skipif(not (OLD / "sfnhead").exists(), reason="it has no head-end")


def old_plan(system="dvbt"):
    return (RELEASE / f"examples/plan-{system}.txtpb").read_text()


def scheduled(plan, after):
    when = datetime.now(timezone.utc) + after
    plan = plan.replace("revision: 0", "").replace("id: 102", 'id: 102 name: "Zwei"')
    return f'{plan} revision: 1 activation {{ time: "{when:%FT%TZ}" lead_s: 2 }}'


@pytest.mark.parametrize("system", ["dvbt", "dvbt2"])
def test_old_and_new_send_the_same_bytes_across_a_change_of_plan(lab, system):
    plan = old_plan(system)
    old = lab.site("old", SYSTEM_CLOCK + wiring(), plan, under=AS_OLD)
    assert os.readlink(f"/proc/{old.process.pid}/exe") == str(OLD / "sfnd")
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5002")
    old.wait_for_frames(3)
    new = lab.site("new", SYSTEM_CLOCK + wiring("rtp://:5002", "rtp://127.0.0.1:6002"), plan)
    new.wait_for_frames(3)
    before = new.status()["plan_fingerprint"]
    following = lab.write("next", scheduled(plan, timedelta(seconds=15)))
    # Each with the other's client.
    old.ctl("apply", "plan", following)
    run(OLD / "sfnctl", "--socket", new.socket, "apply", "plan", following)
    wait_for(lambda: new.status()["plan_fingerprint"] != before, "the change")
    new.wait_for_frames(8)

    ours = frames_in(new.frames)
    old.wait_for_frames(2)
    assert len(ours) > 25 and ours.items() <= frames_in(old.frames).items()
    assert old.status()["plan_fingerprint"] == new.status()["plan_fingerprint"]
    old.ctl("compare", old.socket, new.socket)
    run(OLD / "sfnctl", "compare", old.socket, new.socket)
    print(f"{len(ours)} frames are the same")


def wait_until_muted(sites, muted):
    for site in sites:
        wanted = site.name in muted
        wait_for(lambda: (channel_of(site)["silence"] == "BY_ORDER") == wanted, site.name)


@needs_channel
@pytest.mark.parametrize("first, then", [([], AS_OLD), (AS_OLD, [])])
def test_old_and_new_sites_follow_a_head_end_through_its_update_or_rollback(lab, first, then):
    satellite = Satellite(lab, under=first)
    head = satellite.head
    sites = [satellite.site("old", under=AS_OLD), satellite.site("new")]
    satellite.apply(satellite.plan(old_plan()))
    wait_until_confirmed(*sites)
    head.ctl("substitute", "alert", "--yes")
    following = scheduled(satellite.plan(old_plan()), timedelta(seconds=24))
    satellite.apply(following)
    for site in sites:
        wait_for(lambda: site.ctl("get", "plan").stdout == following, "the change")
        assert site.status()["substitution"] == "alert"
        head.ctl("order", "mute", site.name)
    wait_until_muted(sites, {"old", "new"})

    # The sites change release too, and must remember their orders.
    for box, box.under in ((head, then), (sites[0], []), (sites[1], AS_OLD)):
        assert lab.stop(box.process) == 0
        box.start()
    wait_until_confirmed(*sites)
    assert [channel_of(site)["silence"] for site in sites] == ["BY_ORDER"] * 2
    head.ctl("order", "unmute", "old")
    wait_until_muted(sites, {"new"})
    head.ctl("order", "unmute", "new")
    for site in sites:
        site.wait_for_frames(4)
        assert site.status()["substitution"] == "alert"
        assert int(channel_of(site)["messages"]["forged"]) == 0
    assert_alike(*sites)


@needs_channel
@pytest.mark.parametrize("under", [([], AS_OLD), (AS_OLD, [])])
def test_an_old_and_a_new_twin_hear_each_other_and_share_their_orders(lab, under):
    twins = Twins(lab, under)
    sites = [twins.site(0, under=AS_OLD), twins.site(1)]
    twins.apply("north", old_plan())
    wait_until_confirmed(*sites)

    def muted_at(unit):
        return sorted(unit.status()["head_end"]["networks"][0]["muted_sites"])

    muted = set()
    for unit, verb, site in [(0, "mute", 0), (1, "mute", 1), (1, "unmute", 0), (0, "unmute", 1)]:
        twins.units[unit].ctl("--network", "north", "order", verb, sites[site].name)
        muted ^= {sites[site].name}
        wait_until_muted(sites, muted)
        wait_for(lambda: muted_at(twins.units[1 - unit]) == sorted(muted), "the twin")
    assert [unit.status()["head_end"]["twin"] for unit in twins.units] == ["reliable"] * 2
    assert_alike(*sites)


def stored_at(site):
    """All that a state folder holds, as the API gives it."""
    editions = ["plan", "plan --previous", "plan --pending", "settings", "settings --previous"]
    files = {words: site.ctl("get", *words.split()).stdout for words in editions}
    return files | {"switches": site.status()["switches"]}


def events_at(site):
    return site.ctl("events", "-n", 1000, "--json").stdout.splitlines()


def test_a_state_folder_opens_whole_and_still_does_after_going_back(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), old_plan(), under=AS_OLD)
    lab.headend("rtp://127.0.0.1:5000")
    site.wait_for_frames(2)
    second = old_plan().replace("id: 101", 'id: 101 name: "Eins"')
    site.ctl("apply", "plan", lab.write("second", second))
    site.wait_for_frames(8)
    site.ctl("apply", "plan", lab.write("third", scheduled(second, timedelta(days=1))))
    site.ctl("apply", "settings", lab.write("more", site.settings.read_text() + "latency_ms: 450"))
    wait_for(lambda: site.ctl("status", code=None).stdout.count("margin     44"), "the new latency")
    site.ctl("mute")
    site.ctl("local")
    stored = stored_at(site)
    assert all(stored.values()) and stored["switches"]["local"]

    for site.under in ([], AS_OLD):
        events = events_at(site)
        assert lab.stop(site.process) == 0
        site.start()
        assert stored_at(site) == stored
        assert len(events) > 8 and events_at(site)[: len(events)] == events


def test_a_site_that_has_had_two_multiplexes_goes_back_with_its_plan(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), old_plan(), under=AS_OLD)
    lab.headend("rtp://127.0.0.1:5000")
    site.wait_for_frames(2)
    assert lab.stop(site.process) == 0
    site.under = []
    site.start()
    two = site.settings.read_text().partition("output")[0]
    two += multiplex("a", 6000) + multiplex("b", 6002)
    assert "keeps its plans" in site.ctl("apply", "settings", lab.write("two", two)).stdout
    plan = old_plan().replace("id: 101", 'id: 101 name: "Eins"')
    site.ctl("-m", "a", "apply", "plan", lab.write("plan", plan))
    site.ctl("-m", "b", "apply", "plan", lab.write("other", old_plan("dvbt2")))
    site.wait_for_state("ON_AIR")
    site.ctl("-m", "b", "mute")
    site.ctl("rollback", "settings")
    assert lab.stop(site.process) == 0
    site.under = AS_OLD
    site.start()
    site.wait_for_state("ON_AIR")
    assert site.ctl("get", "plan").stdout == plan
    assert "restored settings" in site.ctl("events", "-n", 100).stdout


def test_web_credentials_and_the_certificate_still_serve(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), old_plan())
    old = [OLD / "sfnweb", "--state", lab.folder / "web8443"]
    run(*old, "user", "ada", "--role", "operator", input=PASSWORD)
    token = run(*old, "token", "noc").stdout.strip()
    server = lab.start("old-web", *old, "serve", "--socket", site.socket)
    wait_for(lambda: "serving" in lab.log("old-web"), "the old server")
    lab.stop(server)
    certificate = (lab.folder / "web8443/certificate.pem").read_text()

    web = Web(lab, site)
    assert web.certificate.read_text() == certificate
    assert web.log_in("ada", PASSWORD).status == 200
    assert web.log_in("ada", "wrong password").status == 401
    assert web.ask("GET", "/api/v1/status", token).status == 200
    assert web.ask("POST", "/api/v1/mute", token).status == 403


def test_its_examples_open_with_the_same_fingerprints():
    plans = sorted((RELEASE / "examples").glob("plan*.txtpb"))
    assert plans
    for plan in plans:
        run("sfnd", "--check", "--plan", plan, "--settings", RELEASE / "examples/settings.txtpb")
        old, new = (run(tool, "check", plan).stdout for tool in (OLD / "sfntool", "sfntool"))
        assert old.split("fingerprint")[1].split()[0] == new.split("fingerprint")[1].split()[0]


@needs_channel
def test_an_old_site_ignores_the_maintenance_carousel_and_has_a_card(lab):
    network = Network(lab)
    old, new = network.site("old", under=AS_OLD), network.commission("new")
    network.add_card(old)
    network.apply(network.plan(old_plan()))
    wait_until_confirmed(old, new)
    settings, alarms = old.ctl("get", "settings").stdout, old.alarms()
    (lab.folder / "bundle").write_bytes(os.urandom(2_000_000))
    network.owner.send_firmware(network.head, lab.folder / "bundle", "1.1")
    network.send("all_sites: true patch { tolerance_ms: 2000 }")
    wait_until_order(new, 2)
    old.wait_for_frames(4)
    assert_alike(old, new)
    assert old.ctl("get", "settings").stdout == settings and old.alarms() <= alarms
    counts = channel_of(old)["messages"]
    assert [count for name, count in counts.items() if name != "accepted"] == ["0"] * 5
    assert channel_of(old)["frames_different"] == "0"
