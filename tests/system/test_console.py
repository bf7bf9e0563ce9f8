"""The web console at a site, in Chromium against real daemons."""

import http.server
import json
import re
import ssl
import tarfile
import time

from clients import Web
from console import console
from lab import DVBT, DVBT2, SYSTEM_CLOCK, Daemon, HeadEnd, wait_for, wiring
from test_headend import encode, inline
from test_lineup import LINEUP, services_on, two_multiplexes

LONG_FEED = ["--duration", "400"]


def endless_feed(lab):
    """Unlike a long feed, it never runs out of pictures."""
    HeadEnd(lab, "uplink", inline("udp://:4000", "rtp://127.0.0.1:5000"))
    encode(lab, "127.0.0.1:4000", "-stream_loop", "-1")


def site_on_air(lab, plan=DVBT):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), plan)
    endless_feed(lab)
    return site, Web(lab, site)


def blank_site(lab):
    site = Daemon(lab, "hilltop", "")
    site.process = lab.start("hilltop", "sfnd", "--state", site.state, "--socket", site.socket)
    wait_for(site.socket.exists, "sfnd")
    return site


# Each worker gets two tests in a row, so long ones and short ones take turns.
def test_a_service_moves_between_multiplexes_at_a_scheduled_time(lab):
    site = lab.site("hilltop", two_multiplexes(0), None)
    lab.headend("rtp://127.0.0.1:5000", options=LONG_FEED)
    lineup = LINEUP.replace(' site: "valley"', "").replace(
        "id: 102", "id: 102 priority: HIGH  # Kept.\n "
    )
    with console(Web(lab, site)) as page:
        page.click("to-services")
        page.shows("starter", "No lineup yet")
        page.review_file(lab.write("lineup", lineup))
        page.click("apply", "tab-form")
        page.shows("answer", "2 first plans start at once")
        wait_for(lambda: site.status()["multiplexes"][0].get("air_time"), "the first plans")
        page.choose("file", "plan-b")
        page.shows("capacity", "Multiplex\t")
        time.sleep(1.2)  # A refresh must not undo the choice.
        assert page.has("put-east-102-on")
        page.choose("file", "lineup")
        page.click("put-east-102-b")
        page.choose("when", "at")
        page.set_time("time", "2020-01-01T00:00")
        page.click("start-review")
        page.shows("review-answer", "too near")
        page.choose("when", "earliest")
        page.click("start-review")
        page.shows("viewers", '"Two" moves from multiplex a to b')
        page.assert_fits("lineup")
        page.click("apply")
        page.agree("This changes only this site")
        assert "Scheduled change in 00:00:" in page.shows("banners", "for a, b")
        page.click("tab-editions")
        page.shows("editions", "Scheduled")
        page.assert_fits("editions")
        scheduled = page.script("return document.getElementById('edition-scheduled').textContent")
        assert scheduled == lineup.replace('2 multiplex: "a"', '2 multiplex: "b"')
        page.click("to-status", "choose-b")
        wait_for(lambda: services_on(site, "b") == [102, 103], "the change")
        page.shows("services", "Two")
        assert services_on(site, "a") == [101]


def test_forms_change_only_their_own_characters(lab):
    """Each case is a text, an edit, and the text after it."""
    cases = [
        ("a: 1 # one\nb: 2\n", "set('a', '5')", "a: 5 # one\nb: 2\n"),
        ("a: 1 # one\n", "set('c.d', '5')", "a: 1 # one\nc { d: 5 }\n"),
        ("# only\n", "set('a', '1')", "# only\na: 1\n"),
        (
            "f {\n  s { i: 1 } # x\n  k: 2\n}\n",
            "append('f', 's', '{}')",
            "f {\n  s { i: 1 } # x\n  s {}\n  k: 2\n}\n",
        ),
        ("f <i: 1, j: '}#'>", "remove('f.i')", "f <j: '}#'>"),
        ("f {\r\n  i: 1\r\n  j: 2\r\n}", "remove('f.i')", "f {\r\n  j: 2\r\n}"),
        ("s [{i: 1}, {i: 2}] t: 3", "remove('s.1')", "s [{i: 1}] t: 3"),
        ("s [{i: 1}, {i: 2}]", "remove('s.0')", "s [{i: 2}]"),
        ("f { p: [1, 2] }", "append('f', 'p', '3')", "f { p: [1, 2] p: 3 }"),
        (
            r'n: "\303\274" "\"x"',
            "set('m', quoted(document.value('n')))",
            r'n: "\303\274" "\"x"' + '\nm: "ü\\"x"',
        ),
    ]
    web = Web(lab, blank_site(lab))
    with console(web) as page:
        for text, edit, wanted in cases:
            script = f"""import("/files/text_format.js").then(({{TextDocument, quoted}}) => {{
                const document = new TextDocument(arguments[0]); document.{edit};
                arguments[1](document.text); }})"""
            assert page.page.execute_async_script(script, text) == wanted
        page.click("to-settings", "add-multiplex")
        page.choose("feed.0-kind", "card")
        page.choose("feed.0.card.polarisation", "VERTICAL")
        page.type("multiplex.1.output.path.0.url", "rtp://127.0.0.1:6002")
        page.assert_fits("settings-card")
        page.click("tab-text")
        text = page.shows("editor", "card { polarisation: VERTICAL }")
        assert 'multiplex { name: "b" output { path { url: "rtp://127.0.0.1:6002" } } }' in text
        page.click("discard")
        page.agree("Drop your edits")


def test_a_blank_box_is_compared_with_a_neighbour_and_goes_on_air(lab):
    site, neighbour = blank_site(lab), lab.site(
        "valley", SYSTEM_CLOCK + wiring("rtp://:5010"), None
    )
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010", options=LONG_FEED)
    lab.modulator("board", "rtp://:6010")
    theirs = Web(lab, neighbour, 8444)
    with console(Web(lab, site), downloads=lab.folder) as page:
        page.click("keep-silent")
        page.agree("Take the site off air")
        page.shows("step-1", "done")
        page.assert_fits("commission-blank")
        page.click("open-settings")
        page.type("name", "hilltop")
        page.choose("clock.source", "SYSTEM")
        page.type("feed.0.name", "east")
        page.type("feed.0.path.0.url", "rtp://:5000")
        page.type("output.path.0.url", "rtp://127.0.0.1")
        page.shows("problems", "Line")
        page.type("output.path.0.url", "rtp://127.0.0.1:6010")
        page.click("start-review", "apply")
        page.shows("feeds", "Mbit/s")
        page.assert_fits("settings")

        page.click("to-services", "start", "put-east-101-on", "put-east-102-on", "choose-mode-")
        page.type("feed.0.service.1.name", 'Zwei "ü"')
        page.type("feed.0.service.1.channel", "7")
        page.choose("mode-system", "dvbt2")
        page.type("mode-rate", "6")
        page.shows("modes", "DVB-T2 QPSK")
        page.assert_fits("services")
        page.click("use-mode-0", "add-plp-", "put-east-103-plp-1")
        assert re.search(r"PLP 1\s+\d+%", page.shows("capacity", "PLP 1"))
        page.type("transport_stream_id", "0x1O01")
        page.shows("problems", "transport_stream_id")
        page.type("transport_stream_id", "1")
        page.click("add-plp-", "put-east-101-plp-2", "remove-dvbt2.plp.2")
        page.click("start-review", "apply")
        page.shows("answer", "Applied plan")
        page.click("download")
        plan = lab.folder / "hilltop-plan.txtpb"
        wait_for(plan.exists, "the download")
        neighbour.ctl("apply", "plan", plan)

        page.click("to-steps")
        page.type("neighbour-address", theirs.url)
        page.type("neighbour-token", theirs.admin("token", "visitor"))
        page.click("compare")
        page.shows("comparison", "certificate")
        page.upload("neighbour-certificate", theirs.certificate)
        page.shows("steps", "certificate.pem")
        wait_for(
            lambda: page.click("compare") or time.sleep(0.7) or "done" in page.text("step-4"),
            "agreement",
        )
        page.assert_fits("commission")
        assert not lab.emissions("board")
        page.click("go-on-air")
        page.agree("Let the site go on air")
        wait_for(lambda: lab.emissions("board"), "the modulator")
    assert [(one["id"], one["name"]) for one in site.status()["services"]][1] == (102, 'Zwei "ü"')
    log = site.ctl("events").stdout
    assert "(web: ada from 127.0.0.1)" in log and "as root" not in log


def test_a_stale_review_a_large_file_and_errors_at_their_lines(lab):
    site, web = site_on_air(lab)
    mine, theirs = (
        DVBT.replace("id: 102", f'id: 102 name: "{name}"') for name in ("Mine", "Theirs")
    )
    with console(web) as page:
        page.click("to-services")
        page.upload("upload", lab.write("huge", "#" * 3_000_000))
        page.shows("answer", "has 2.9 MiB, and the limit is 1 MiB")
        upload = """fetch("/api/v1/plan", {method: "PUT", body: "#".repeat(3e6)})
            .then((one) => arguments[0](one.status))"""
        assert page.page.execute_async_script(upload) == 413
        page.upload("upload", lab.write("wrong", DVBT + "oops: 1"))
        page.shows("problems", "Line 23")
        page.shows("editor", 'no field named "oops"')
        page.assert_fits("text")
        page.upload("upload", lab.write("mine", mine))
        page.agree("Drop your edits")
        page.choose("when", "as-written")
        page.click("start-review")
        page.shows("diff", '+  service { id: 102 name: "Mine"')
        wait_for(lambda: site.status().get("air_time"), "the air")
        time.sleep(1.5)  # For the page to learn of it.
        page.click("apply")
        site.ctl("apply", "plan", lab.write("theirs", theirs))
        page.agree("it will jam them")
        page.shows("answer", "has changed since you reviewed it")
        page.shows("review", "Your draft lacks their change")
        assert site.ctl("get", "plan").stdout == theirs and not page.has("apply")

        page.click("tab-editions", "restore-back-1")
        page.agree("Drop your edits")
        page.shows("diff", '-  service { id: 102 name: "Theirs"')
        page.click("apply")
        page.agree("it will jam them")
        wait_for(lambda: site.ctl("get", "plan").stdout == DVBT, "the rollback")

        page.review_file(lab.write("unfit", DVBT.replace("0x1ff0", "0x1ff5")))
        page.choose("when", "as-written")
        page.click("start-review", "review-forced")
        page.shows("apply", "Apply it with force")
        site.ctl("local")
        page.shows("banners", "local mode")
        assert not page.has("apply") and not page.has("mute")


def test_pictures_events_availability_recordings_and_the_bundle(lab):
    site, web = site_on_air(lab, DVBT2)
    wait_for(lambda: site.status().get("air_time"), "the air")
    for turn in range(30):
        site.ctl("address", f"192.0.2.{turn + 1}/24")
        site.ctl("address", "dhcp")
    site.ctl("mute")
    wait_for(lambda: site.status()["air_time"].get("last_outage"), "the outage")
    site.ctl("unmute")
    with console(web, downloads=lab.folder) as page:
        page.click("to-events", "older")
        page.shows("events", "starts")
        page.click("newer")
        page.type("event-word", "192.0.2.17")
        page.wait(lambda: len(page.rows("event-table")) == 1, lambda: "no search")
        page.type("event-word", "mute")
        page.shows("events", "unmuted\tsfnctl")
        page.assert_fits("events")

        page.click("to-availability", time.strftime("day-%F", time.gmtime()), "outages-csv")
        page.shows("outages", "muted by the operator (planned)")
        page.assert_fits("availability")
        page.click("to-recordings", "record", "inspect")
        page.shows("survey", "service 101")
        page.shows("recordings", "output.ts")
        page.assert_fits("recordings")
        page.script("[...document.querySelectorAll('a[download=\"feed-east.ts\"]')][0].click()")
        page.click("to-system", "support-bundle", "card")
        page.type("biss-key", "0123456789ab")
        page.click("add-key")
        page.shows("keys", "Remove")
        page.assert_fits("system")

        page.click("to-status")
        colours = """return [...document.querySelectorAll(".picture canvas")].map((one) =>
            new Set(one.getContext("2d").getImageData(0, 0, 320, 180).data).size)"""
        page.wait(lambda: len(page.script(colours)) == 3, lambda: "no pictures")
        assert min(page.script(colours)) > 5
        plot = "Chart.getChart(document.querySelector('#margin-plot canvas'))"
        assert page.script(f"return {plot}.data.datasets[0].data.some((point) => point.y > 0)")
        page.assert_fits("status")
        assert page.script("return alarms.getBoundingClientRect().top") < 400
    assert "muted by the operator" in (lab.folder / "outages.csv").read_text()
    assert "hilltop" in (lab.folder / "hilltop.card").read_text()
    assert (
        "sfnsync-support/plan.txtpb"
        in tarfile.open(lab.folder / "support-hilltop.tar.gz").getnames()
    )
    saved = max((site.state / "recordings").glob("*/feed-east.ts"))
    assert (lab.folder / "feed-east.ts").read_bytes() == saved.read_bytes()


def lose_first_answer_to_a_change(lab, web):
    """A proxy on port 9443. It passes the first change on, and then hangs up."""
    lost = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            connection = web.connect()
            connection.request(self.command, self.path, body, dict(self.headers))
            answer = connection.getresponse()
            content = answer.read()
            if self.path == "/api/v1/request" and not lost:
                return lost.append(content)
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 9443), Proxy)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(web.certificate, web.state / "key.pem")
    server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
    lab.serve(server)
    return lost


def test_tabs_users_two_boxes_on_one_host_and_a_lost_answer(lab):
    site, web = site_on_air(lab)
    other = Web(lab, lab.site("valley", SYSTEM_CLOCK + wiring("rtp://:5010")), 8444)
    lost = lose_first_answer_to_a_change(lab, web)
    with console(web) as page:
        browser, first = page.page, page.page.current_window_handle

        def log_in_again(name):
            browser.switch_to.new_window("tab")
            browser.get(web.url + "/icon.svg")
            form = json.dumps({"name": name, "password": "correct horse"})
            login = """fetch("/login", {method: "POST", body: arguments[0],
                headers: {"Content-Type": "application/json"}}).then(() => arguments[1]())"""
            browser.execute_async_script(login, form)
            browser.switch_to.window(first)

        page.click("to-services")
        page.review_file(lab.write("secret", DVBT + "# Ada's draft\n"))
        web.admin("user", "bob", input="correct horse")
        log_in_again("bob")
        page.shows("user", "bob (viewer)")
        page.click("tab-text")
        assert "Ada's" not in page.shows("editor", "feed") and not page.has("review")
        assert not page.has("mute") and not page.has("upload")

        browser.switch_to.new_window("tab")
        page.enter(other, "eve")
        page.shows("site-name", "valley")
        browser.switch_to.window(first)
        browser.refresh()
        page.shows("user", "bob")
        log_in_again("bob")
        page.click("logout")
        wait_for(lambda: page.has("password"), "the login")

        page.enter(web, url="https://127.0.0.1:9443")
        page.click("to-recordings", "record")
        page.shows("answer", "Started the recording")
    assert lost and site.ctl("events").stdout.count("started the recording") == 1
