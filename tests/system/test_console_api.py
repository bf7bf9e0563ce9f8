"""The routes that the console needs, from a client that shares no code with it."""

import json
import os
import struct

from clients import Web
from lab import DVBT, SYSTEM_CLOCK, run, wait_for, wiring
from test_console import endless_feed

# It stands in for a decoder that a stream has taken over, and says what it was able to do.
CURIOUS = """#!/usr/bin/python3 -I
import os, socket
for name, attempt in [
    ("read", lambda: open("FOLDER/secret").read()),
    ("write", lambda: open("FOLDER/new", "w")),
    ("chmod", lambda: os.chmod("FOLDER/secret", 0o777)),
    ("socket", lambda: socket.socket(socket.AF_UNIX)),
    ("fork", lambda: os.fork() or os._exit(0)),
    ("signal", lambda: os.kill(os.getppid(), 0)),
    ("priority", lambda: os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))),
    ("memory", lambda: bytearray(400 << 20)),
    ("nothing", lambda: None),
]:
    try:
        attempt()
        print(name)
    except (OSError, MemoryError):
        pass
"""


def operator_at(lab, site):
    web = Web(lab, site)
    token = web.admin("token", "noc", "--role", "operator")
    return web, lambda method, route, body=None, **headers: web.ask(
        method, "/api/v1/" + route, token, body, **headers
    )


def test_a_change_is_conditional_on_its_edition_and_is_made_once(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    _, ask = operator_at(lab, site)
    for kind in ("plan", "settings"):
        first = ask("GET", kind)
        seen, text = first.getheader("ETag"), json.loads(first.text)["text"]
        assert ask("PUT", f"{kind}?dry_run", text + "# 1\n").getheader("ETag") == seen
        assert ask("PUT", kind, text + "# 1\n", If_Match=seen).status == 200
        assert ask("PUT", kind, text + "# 2\n", If_Match=seen).status == 412
        assert ask("POST", f"{kind}/rollback", If_Match=seen).status == 412
        assert ask("PUT", kind, text + "# 2\n").status == 200
        assert json.loads(ask("GET", f"{kind}?previous=2").text)["text"] == text
        assert ask("GET", f"{kind}?previous=3").status == 404

    editions = json.loads(ask("GET", "status?editions").text)["editions"]["of"]
    assert ask("POST", "mute", If_Match=editions["mute"], Idempotency_Key="1").status == 200
    assert ask("POST", "unmute", If_Match=editions["mute"]).status == 412
    site.ctl("unmute")
    assert ask("POST", "mute", If_Match=editions["mute"], Idempotency_Key="1").status == 200
    assert not site.status()["switches"]["muted"]
    assert ask("POST", "unmute", Idempotency_Key="1").status == 400


def test_a_picture_is_a_jpeg_and_a_viewer_gets_none_of_descrambled_content(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), None)
    check = site.ctl("biss", "add", input="0123456789ab\n").stdout.split()[-1]
    site.ctl(
        "apply",
        "plan",
        lab.write("plan", DVBT.replace("id: 102", f'id: 102 biss_check: "{check}"')),
    )
    web, ask = operator_at(lab, site)
    assert "not on air" in ask("GET", "picture?service=101").text
    endless_feed(lab)

    def picture():
        connection = web.connect()
        token = web.admin("token", "other", "--role", "operator")
        connection.request(
            "GET", "/api/v1/picture?service=101", headers={"Authorization": f"Bearer {token}"}
        )
        answer = connection.getresponse()
        return answer.status == 200 and answer.read()

    jpeg = wait_for(picture, "a picture")
    assert struct.unpack_from(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5) == (180, 320)
    viewer = web.admin("token", "guest")
    assert "only an operator" in web.ask("GET", "/api/v1/picture?service=101", viewer).text
    assert web.ask("POST", "/api/v1/change?kind=plan&at=earliest", viewer, DVBT).status == 403
    assert ask("GET", "picture?service=999").status == 404


def test_the_decoder_can_do_nothing_but_decode(folder):
    (folder / "secret").write_text("a token")
    (folder / "ffmpeg").write_text(CURIOUS.replace("FOLDER", str(folder)))
    (folder / "ffmpeg").chmod(0o755)
    env = {"PATH": f"{folder}:{os.environ['PATH']}"}
    assert run("sfnweb", "picture", env=env, input="").stdout.split() == ["nothing"]
