"""The outage record, the event log and the flight recorder, live. tests/lineup has exact times."""

import base64
import csv
import io
import json
import shlex
import time

from clients import Snmp, Web
from lab import DVBT, DVBT2, SYSTEM_CLOCK, frames_in, run, wait_for, wiring


def report(ctl, *options):
    return json.loads(ctl("availability", "--json", *options).stdout)


def wait_for_outages(site, count):
    def ended():
        outages = report(site.ctl)["outages"]
        return len(outages) >= count and not outages[-1]["ongoing"] and outages

    return wait_for(ended, f"outage {count} to end")


def wait_until_radiated(*sites):
    for site in sites:
        wait_for(lambda: (site.status().get("air_time") or {}).get("on_air_s", 0) > 1, site.name)


def test_a_mute_and_a_crash_are_in_the_report_the_log_the_metrics_and_snmp(lab):
    site = lab.site("=hilltop", SYSTEM_CLOCK + wiring(), DVBT2)
    assert "has never been on air" in site.ctl("availability").stdout
    lab.headend("rtp://127.0.0.1:5000")
    web, snmp = Web(lab, site), Snmp(lab, site)
    wait_until_radiated(site)
    site.ctl("mute")
    wait_for(lambda: report(site.ctl)["outages"], "the mute")
    site.ctl("unmute")
    planned = len(wait_for_outages(site, 1))
    site.process.kill()
    site.process.wait()
    site.start()
    outages = wait_for_outages(site, planned + 1)
    causes = [(one["cause"], one["planned"]) for one in outages]
    assert ("muted by the operator", True) in causes and ("crash", False) in causes
    assert all(one["seconds"] > 0 and one["start"].endswith("Z") for one in outages)

    text = site.ctl("availability", "--by", "month", "--outages").stdout
    assert time.strftime("%Y-%m ", time.gmtime()) in text and "operator (planned)" in text
    row = list(csv.DictReader(io.StringIO(site.ctl("availability", "--csv").stdout)))[-1]
    assert row["site"] == "'=hilltop" and 0 < float(row["on_air_percent"]) < 100
    assert report(site.ctl, "--until", "2020-01-01")["outages"] == []
    assert "--since" in site.ctl("availability", "--since", "yesterday", code=2).stderr

    found = site.ctl("events", "--since", "1h", "--word", ": CRASH").stdout.splitlines()
    assert len(found) == 1 and "off air for" in found[0]
    assert "sfnd" not in site.ctl("events", "--all", "--severity", "warning").stdout
    metrics = web.ask("GET", "/metrics", web.admin("token", "noc")).text
    assert "sfnsync_planned_interruptions_total 1\n" in metrics
    wait_for(lambda: int(snmp.get("sfnUnplannedInterruptions.0") or 0) >= 1, "SNMP")


def test_over_a_list_a_pair_is_off_air_only_while_both_boxes_are(lab):
    def box(name, number, partner):
        pair = f'pair {{ name: "hilltop" partner: "{lab.folder}/{partner}.sock" }}'
        places = wiring(f"rtp://:50{number}0", f"rtp://127.0.0.1:60{number}0")
        return lab.site(name, SYSTEM_CLOCK + places + pair, DVBT2)

    one, two = box("one", 0, "two"), box("two", 1, "one")
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    web = Web(lab, two)
    lines = f"one {one.socket}\ntwo {web.url} {web.admin('token', 'noc')}\ngone /no/socket\n"
    options = ["--sites", lab.write("sites", lines), "--ca", web.certificate]

    def planned_outages():
        whole = report(lambda *words: run("sfnctl", *options, *words, code=1))
        assert [row["site"] for row in whole["totals"]] == ["hilltop"]
        assert [row["site"] for row in whole["left_out"]] == ["gone"]
        return [outage for outage in whole["outages"] if outage["planned"]]

    wait_until_radiated(one, two)
    one.ctl("mute")
    wait_for(lambda: any(row["planned"] for row in report(one.ctl)["outages"]), "the mute")
    assert not planned_outages()
    two.ctl("mute")
    assert wait_for(planned_outages, "the second mute")[0]["cause"] == "muted by the operator"


def test_a_fault_is_recorded_and_replays_to_the_same_frames(lab):
    site, losing = lab.site("hilltop", SYSTEM_CLOCK + wiring(), DVBT2), []
    lab.relay(4000, ("127.0.0.1", 5000), drop=lambda count: losing and losing.pop())
    lab.headend("rtp://127.0.0.1:4000")
    wait_until_radiated(site)
    wait_for(lambda: int(site.status()["uptime_s"]) > 6, "the end of its start")
    losing += [True] * 3
    wait_for(lambda: "0001-" in site.ctl("recordings").stdout, "a recording")
    fetched = site.ctl("recordings", "get", "latest", lab.folder / "fault", "--json")
    (command,) = json.loads(fetched.stdout)["replay"]
    run(*shlex.split(command), cwd=lab.folder / "fault")
    again, sent = frames_in(lab.folder / "fault/replay.txt"), frames_in(site.frames)
    common = again.keys() & sent.keys()
    assert len(common) > 10 and all(again[start] == sent[start] for start in common)
    assert (lab.folder / "fault/feed-east.ts.losses").read_text()
    site.ctl("recordings", "remove", "latest")
    assert "has no recording" in site.ctl("recordings", "get", "0001-x", code=1).stderr


def test_only_an_operator_gets_descrambled_content(lab):
    keys = lab.write("keys", "0123456789ab\n")
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), None)
    check = site.ctl("biss", "add", input=keys.read_text()).stdout.split()[-1]
    plan = DVBT.replace("id: 102", f'id: 102 biss_check: "{check}"')
    site.ctl("apply", "plan", lab.write("plan", plan))
    lab.headend("rtp://127.0.0.1:5000")
    web = Web(lab, site)
    site.wait_for_frames(3)

    def remote(role):
        token = lab.write(role, web.admin("token", role, "--role", role))
        return ["sfnctl", "--site", web.url, "--ca", web.certificate, "--token-file", token]

    viewer = remote("viewer")
    assert "a viewer cannot" in run(*viewer, "record", code=None).stderr
    run(*remote("operator"), "record", lab.folder / "all")
    assert "all checks passed" in run("sfntool", "verify", lab.folder / "all/output.ts").stdout
    refused = run(*viewer, "recordings", "get", "latest", lab.folder / "some", code=1)
    assert "output.ts is left out: " in refused.stderr
    assert {path.name for path in (lab.folder / "some").glob("*.ts")} == {"feed-east.ts"}
    name = json.loads(site.ctl("recordings", "--json").stdout)["recordings"][-1]["name"]
    body = json.dumps({"get_recording": {"name": name, "file": "output.ts"}})
    token = (lab.folder / "viewer").read_text()
    answer = web.ask("POST", "/api/v1/request", token, body, Content_Type="application/json")
    assert not base64.b64decode(json.loads(answer.text).get("content", ""))


def test_a_live_feed_is_inspected_at_a_site_and_at_an_address(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), None)
    lab.headend("rtp://127.0.0.1:5000", "udp://127.0.0.1:5010", "rtp://127.0.0.1:5020")
    verify = lab.start("verify", "sfntool", "verify", "rtp://:5020", "--seconds", 4)
    heard = run("sfntool", "inspect", "udp://:5010", "--seconds", 4).stdout
    shown = site.ctl("inspect").stdout
    for service in ("101", "102", "103", "0x1ff0"):
        assert service in heard and service in shown
    (feed,) = json.loads(site.ctl("inspect", "east", "--json").stdout)["feeds"]
    services = [one for one in feed["services"] if not one["is_timing"]]
    assert [len(one["components"]) for one in services] == [2, 2, 2]
    assert all(one["bit_rate"] > 0 for one in services)
    assert verify.wait(60) in (0, 1) and "Continuity_count_error" in lab.log("verify")
    assert "east" in site.ctl("inspect", "west", code=None).stderr
    assert (
        "no transport stream"
        in run("sfntool", "inspect", "udp://:5030", "--seconds", 1, code=1).stderr
    )
