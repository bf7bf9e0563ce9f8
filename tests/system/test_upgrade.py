"""An earlier release beside this one. SFN_RELEASE is its source folder, with its build."""

import os
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from clients import PASSWORD, Web
from lab import SYSTEM_CLOCK, frames_in, run, wait_for, wiring

RELEASE = Path(os.environ["SFN_RELEASE"])
OLD = RELEASE / "build/bin"
AS_OLD = ["env", f"PATH={OLD}"]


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
