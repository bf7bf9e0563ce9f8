"""How a network is watched: the page on a phone, SNMP and Prometheus."""

import json
import re
import urllib.parse
import urllib.request

from clients import Snmp, Web
from console import console
from lab import DVBT, ROOT, SYSTEM_CLOCK, run, wait_for, wiring

RULES = ROOT / "examples/prometheus-alerts.yml"
TESTS = ".1.3.6.1.4.1.2696.3.2.1.5.2.2.1"  # tsTestsSummaryEntry, of the DVB MIB.
STATE, COUNTER, CONTINUITY, PASS, FAIL = 3, 5, 1040, "3", "4"


def lossy_site(lab, plan=DVBT):
    """It loses a datagram in 200 once `losing` has an item."""
    site, losing = lab.site("hilltop", SYSTEM_CLOCK + wiring(), plan), []
    lab.relay(4000, ("127.0.0.1", 5000), drop=lambda count: losing and count % 200 == 0)
    lab.headend("rtp://127.0.0.1:4000")
    site.wait_for_frames(2)
    return site, losing


def test_long_names_and_alarms_fit_at_both_widths(lab):
    long_name = 'id: 102 name: "' + "Regionalfernsehen" * 4 + '"'
    site, _ = lossy_site(lab, DVBT.replace("id: 102", long_name).replace("id: 103", "id: 104"))
    with console(Web(lab, site)) as page:
        page.shows("alarms", "service 104 is not in feed")
        page.shows("streams", "feed east")
        page.assert_fits("site")


def test_snmp_has_the_dvb_summary_and_spares_the_lesser_notifications(lab):
    site, losing = lossy_site(lab)
    snmp = Snmp(lab, site, "--least-severity", "major")
    wait_for(lambda: snmp.get(f"{TESTS}.{STATE}.{CONTINUITY}.100") == PASS, "the output's test")
    assert len(snmp.tool("snmpwalk", TESTS).stdout.splitlines()) == 3 * 13 * 2
    objects = snmp.walk()
    assert (objects["sfnStreamName.1"], objects["sfnStreamName.100"]) == ("feed east", "output")
    assert objects["sfnPathPresent.11"] == "true" and "sfnLinkDelay.0" in objects

    losing.append(True)
    wait_for(lambda: snmp.get(f"{TESTS}.{STATE}.{CONTINUITY}.1") == FAIL, "the feed's test")
    assert int(snmp.get(f"{TESTS}.{COUNTER}.{CONTINUITY}.1")) > 0
    wait_for(lambda: int(snmp.get("sfnPathMissed.11")) > 0, "the path's count")
    assert re.search(r"FAILS: \d+ Continuity_count_error", site.ctl("status").stdout)
    losing.clear()

    def severities(name):
        sent = snmp.notifications()
        return [one["sfnEventSeverity.0"] for one in sent if one["sfnEventName.0"] == name]

    site.ctl("mute")
    site.ctl("unmute")
    lab.stop(lab.head)
    wait_for(lambda: severities("feed-lost"), "a major alarm")
    lab.headend("rtp://127.0.0.1:4000")
    wait_for(lambda: severities("feed-lost") == ["major", "cleared"], "its end")
    assert not any(map(severities, ["operator-mute", "change", "stream", "feed-damage"]))


def test_snmp_tells_of_a_power_cut_and_of_the_alarms_that_it_ended(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    wait_for(lambda: "feed-lost" in site.ctl("alarms", code=None).stdout, "an alarm")
    site.ctl("mute")  # A change writes the log at once.
    site.process.kill()
    site.process.wait()
    site.start()
    snmp = Snmp(lab, site, "--least-severity", "warning")

    def told(words):
        sent = snmp.notifications()
        return [one["sfnEventSeverity.0"] for one in sent if words in one["sfnEventText.0"]]

    wait_for(lambda: told("a power cut"), "word of the power cut")
    wait_for(lambda: told('no packets from feed "east"')[:2] == ["cleared", "major"], "the alarm")

    lab.stop(snmp.snmpd)
    wait_for(lambda: "AgentX master disconnected" in lab.log("sfnsnmp"), "the subagent to notice")
    site.ctl("local")
    snmp.start_snmpd()
    wait_for(lambda: told("in local mode"), "what happened while snmpd was away")


def test_each_alert_rule_fires_when_it_should():
    cases = ROOT / "tests/system/alerts.yml"
    run("promtool", "test", "rules", cases)
    assert set(re.findall(r"alert: (\w+)", RULES.read_text())) == set(
        re.findall(r'alertname="(\w+)"', cases.read_text())
    )


def test_prometheus_scrapes_a_site_and_alerts(lab):
    site, losing = lossy_site(lab)
    losing.append(True)
    web = Web(lab, site)
    token = web.admin("token", "prometheus")
    lab.write("hilltop.token", token)
    lab.write("sites.pem", web.certificate.read_text())
    lab.write(RULES.name, re.sub(r"for: \w+", "for: 1s", RULES.read_text()))
    shipped = (ROOT / "examples/prometheus.yml").read_text()
    lab.write("prometheus.yml", shipped.replace("192.0.2.10", "127.0.0.1").replace("15s", "1s"))
    places = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    lab.start("prometheus", "prometheus", *places, "--web.listen-address=127.0.0.1:9090")
    lint = run("promtool", "check", "metrics", input=web.ask("GET", "/metrics", token).text, code=3)
    assert all('"bytes" instead of "bits"' in line for line in lint.stderr.splitlines())

    def query(words):
        address = f"http://127.0.0.1:9090/api/v1/query?query={urllib.parse.quote(words)}"
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as got:
                return [series["metric"] for series in json.load(got)["data"]["result"]]
        except OSError:
            return []

    def fires(name, labels=""):
        return wait_for(lambda: query(f'ALERTS{{alertname="{name}", {labels}}}'), name)[0]

    assert fires("SfnStreamErrors", 'stream="feed east"')["network"] == "north"
    assert fires("SfnAlarm", 'name="damage-recurs"')["severity"] == "major"
    fires("SfnPathLossy")
    # The rest of what the rules read needs GPS or a witness; tests/fleet has those.
    unseen = {name for name in re.findall(r"sfnsync_\w+", RULES.read_text()) if not query(name)}
    assert {name.split("_")[1] for name in unseen} == {"holdover", "pps", "witness"}
    lab.stop(site.process)
    fires("SfnDaemonDown")
    lab.stop(web.process)
    fires("SfnUnreachable")
