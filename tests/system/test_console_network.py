"""The web console at a head-end and for a list of sites, in Chromium against real daemons."""

import os
import time

from clients import Web
from console import console
from lab import DVBT, SYSTEM_CLOCK, wait_for, wiring
from selenium.webdriver.common.keys import Keys
from test_lineup import EARLIEST, LINEUP, services_on, two_multiplexes
from test_maintenance import Network
from test_satellite import Satellite
from test_whole_network import Twins


def listing(lab, boxes, role="viewer"):
    """The options for a server whose list has these boxes, each behind its own server."""
    servers = [Web(lab, box, 8450 + number) for number, box in enumerate(boxes)]
    lines = [
        f"{box.name} {web.url} {web.admin('token', 'noc', '--role', role)}\n"
        for box, web in zip(boxes, servers)
    ]
    trust = lab.write("ca", "".join(web.certificate.read_text() for web in servers))
    return servers, ["--sites", lab.write("sites", "".join(lines)), "--ca", trust]


def test_an_alert_shows_everywhere_and_a_site_offers_only_what_it_can_do(lab):
    satellite = Satellite(lab, loops=True)
    head, site = satellite.head, satellite.site("hilltop")
    (own,), serving = listing(lab, [site])
    satellite.apply(satellite.plan().replace("id: 101", 'id: 101 name: "One"'))
    with console(Web(lab, head, serving=serving)) as page:
        assert page.shows("mute", "Stop the carrier")
        page.click("to-control")
        page.type("minutes", "5-")
        page.click("substitute")
        page.shows("answer", "whole number of minutes")
        page.type("minutes", "5")
        page.click("substitute")
        page.agree("Start the EMERGENCY ALERT “alert” in network north, for 5 min?")
        assert "It replaces One, service 102" in page.shows(
            "banners", "EMERGENCY ALERT “alert” is on air in north"
        )
        page.type("ordered-site", "hilltop")
        page.click("mute-site")
        page.agree("Take site “hilltop” of network north off air")
        page.shows("site-orders", "hilltop is ordered to mute")
        page.assert_fits("control")
        page.click("to-status")
        assert "sfnctl" not in page.shows("alarms", "Open Control")
        page.assert_fits("head-end-alert")
        wait_for(lambda: site.status()["substitution"], "the alert")
        page.click("to-network")
        page.shows(
            "network-banners",
            "EMERGENCY ALERT “alert” is on air in hilltop. It replaces One, Service02",
        )
        assert 'ALERT "alert" replaces One, Service02' in site.ctl("status").stdout

        first = page.page.current_window_handle
        page.page.switch_to.new_window("tab")
        page.enter(own)
        page.shows("banners", "EMERGENCY ALERT")
        page.shows("banners", "Only the head-end can end that")
        assert "only the head-end can end that" in site.ctl("unmute").stderr
        assert "Unmute" not in page.text("console") and not page.has("end-0")
        page.assert_fits("site-alert")
        page.click("to-services", "put-east-102-on")
        page.agree("Take service 102 out")
        page.shows("review", "takes its plans from the head-end")
        assert not page.has("start-review")
        page.click("discard")
        page.agree("Drop your edits")

        page.page.switch_to.window(first)
        page.click("end-0")
        assert "End the EMERGENCY ALERT “alert”" in page.text("question")
        page.click("no")
        assert "alert-on" in head.alarms()
        page.click("end-0")
        page.agree("Viewers get One, service 102 back")
        wait_for(lambda: "EMERGENCY" not in page.text("banners"), "the alert's end")


def test_the_inventory_orders_and_waves(lab):
    network = Network(lab)
    owner = network.owner
    for name, group in ("hilltop", "wave-1"), ("valley", "wave-2"):
        site = network.site(name, more=owner.block(f'group: "{group}"'))
        site.ctl("card", owner.cards)
        lab.stop(site.process)
    bundle = lab.folder / "sfnsync.raucb"
    bundle.write_bytes(os.urandom(1_200_000))
    announcement = owner.sign(f'all_sites: true firmware {{ file: "{bundle}" version: "1.1" }}')
    wave = owner.sign('group: "wave-1" install { version: "1.1" }')
    wait_for(lambda: network.head.status()["head_end"].get("tap_state") == "TAP_HEARING", "the tap")
    with console(Web(lab, network.head)) as page:
        page.click("to-maintenance")
        page.upload("card-files", *owner.cards.glob("*.card"))
        page.shows("inventory", "Inventory: 2 sites")
        page.upload("order-file", announcement)
        page.shows("answer", "upload that next")
        page.upload("bundle-file", lab.services)
        page.shows("answer", "not the bundle")
        page.upload("bundle-file", bundle)
        page.shows("bundle-state", "Bundle 1.1: complete")
        page.wait(lambda: page.has("close"), lambda: "no end of the upload")
        page.upload("order-file", wave)
        page.wait(
            lambda: page.has("yes") or "1 site: hilltop" in page.text("waves"), lambda: "no wave"
        )
        page.click("yes") if page.has("yes") else None
        assert "In no wave yet: valley" in page.shows("waves", "1 site: hilltop")
        page.assert_fits("maintenance-orders")
        page.click("remove-valley")
        page.agree("Remove the card")
        page.shows("inventory", "Inventory: 1 site")


def test_a_lineup_for_several_networks_is_sent_at_one_twin_and_cancelled_at_the_other(lab):
    first, second = Twins(lab).units
    text = LINEUP.partition("region")[0].replace('"a"', '"net1"').replace('"b"', '"net2"')
    lineup = lab.write("lineup", text.replace("lead_s: 1", "lead_s: 600"))

    def takes_it():
        return first.ctl("apply", "lineup", lineup, *EARLIEST, code=None).returncode == 0

    wait_for(takes_it, "the tap")
    with console(Web(lab, first)) as page:
        page.shows("path", "twin reliable")
        page.click("to-services", "put-east-102-net2", "own-mode-net2")
        page.choose("when", "at")
        page.set_time("time", time.strftime("%FT%H:%M", time.gmtime(time.time() + 7200)))
        page.click("start-review")
        page.shows("viewers", '"Two" moves from multiplex net1 to net2')
        page.click("apply")
        assert "Scheduled change in 01:5" in page.shows("banners", "for net1, net2")
        assert 'channel: 2 multiplex: "net2"' in first.ctl("get", "lineup", "--pending").stdout
        page.click("to-control")
        page.choose("network", "net1")
        page.click("suspend")
        page.agree("the sites of network net1")
        page.shows("networks", "unit 1 suspended")
        page.assert_fits("control-networks")

        page.enter(Web(lab, second, 8444))
        page.click("to-settings")
        page.shows("tap-card", "Mbit/s")
        page.assert_fits("head-end-settings")
        page.shows("banners", "for net1, net2")
        page.click("cancel")
        page.agree("Cancel every scheduled plan at unit2")
        page.shows("answer", "Cancelled")
    wait_for(lambda: "pending" not in first.ctl("status", "--json").stdout, "the twin")


def test_a_lineup_goes_to_a_list_of_https_sites_whose_rows_open(lab):
    sites = [
        lab.site(name, two_multiplexes(n), None) for n, name in enumerate(["hilltop", "valley"])
    ]
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010", options=["--duration", "400"])
    _, serving = listing(lab, sites, "operator")
    web = Web(lab, sites[0], serving=serving)
    with console(web) as page:
        page.click("to-services")
        page.review_file(lab.write("lineup", LINEUP.replace("lead_s: 1", "lead_s: 600")))
        page.choose("scope", "true")
        page.click("start-review")
        page.shows("targets", "valley, b")
        page.click("apply", "tab-form")
        wait_for(lambda: all(services_on(site, "a") == [101, 102] for site in sites), "the plans")
        # The box that serves the console must not miss a change because the list lacks it.
        (lab.folder / "sites").write_text((lab.folder / "sites").read_text().splitlines()[1])
        page.choose("scope", "")
        page.click("put-east-102-b", "start-review")
        page.shows("review-answer", "also has the site valley")
        page.choose("scope", "true")
        page.choose("when", "at")
        page.set_time("time", time.strftime("%FT%H:%M", time.gmtime(time.time() + 7200)))
        page.click("start-review", "apply")
        page.shows("answer", "2 of 2 plans change")
        page.shows("banners", "for a, b")
        page.click("to-network")
        page.shows("network-banners", "at 1 site of the list")
        page.assert_fits("network-multiplexes")
        page.click("cancel-in-list")
        page.agree("valley, b, hilltop, a")
        wait_for(lambda: "pending" not in sites[1].ctl("status", "--json").stdout, "the cancelling")
        page.page.find_element("xpath", "//tr[.//a='valley']/td[4]").click()
        page.shows("site-name", "valley")
        page.shows("services", "One")
        assert not page.has("mute")
        page.assert_fits("listed-site")
        page.click("to-events")
        page.shows("events", "cancelled plan")
        sites[0].ctl("-m", "b", "apply", "plan", lab.write("by-hand", DVBT))
        page.page.get(web.url + "/#services?file=lineup")
        page.shows("departures", "the plan of b has been changed in another way")
    token = web.admin("token", "noc", "--role", "operator")
    assert web.ask("GET", "/api/v1/status?site=https://127.0.0.1:1", token).status == 400
    assert web.ask("POST", "/api/v1/mute?site=https://127.0.0.1:8451", token).status == 400


def test_the_network_page_with_300_sites(lab, endpoints):
    sites = endpoints(300)
    dead = sites.kill_a_tenth()
    sites[20].bytes = "wrong"
    sites[21].status |= {"state": "MUTED", "reason": "<img src=x onerror=alert(1)>"}
    for number in (21, 250):
        sites[number].status["pair"] = {"name": "summit"}
    sites[40].status["firmware"] = "1.1"
    sites.start()
    box = lab.site("noc", SYSTEM_CLOCK + wiring(), None)
    web = Web(lab, box, serving=["--sites", sites.list, "--ca", sites.ca])
    with console(web) as page:
        page.click("to-network")
        page.shows("counts", "268 WELL")
        rows = [[cell.split("\n")[0] for cell in row] for row in page.rows("site-table")]
        assert rows[0][:7] == [
            "site 020",
            "differs",
            "6f1c0e5a9d3b7742",
            "1.0",
            "400 ms",
            "odd",
            "now",
        ]
        assert {row[0] for row in rows[1:31]} == dead and rows[1][6] == "not yet"
        assert [row[0] for row in rows[31:33]] == ["site 021", "site 250"] and "<img" in rows[31][7]
        assert not page.page.find_elements("tag name", "img")

        page.page.find_element("link text", "site 100").send_keys(Keys.SHIFT)
        sites[100].fault = "garbage"
        page.shows("counts", "31 UNREACHABLE")
        assert page.script("return document.activeElement.textContent") == "site 100"
        page.choose("filter-firmware", "1.1")
        assert [row[0] for row in page.rows("site-table")] == ["site 040"]
        page.choose("filter-firmware", "")
        page.type("filter-text", "site 100")
        assert page.rows("site-table")[0][6].startswith(time.strftime("%Y", time.gmtime()))
        page.type("filter-text", "site 02")
        page.assert_fits("network")
    assert web.ask("GET", "/api/v1/network").status == 401
    assert "secret" not in web.ask("GET", "/api/v1/network", web.admin("token", "noc")).text
