"""The management clients, each started beside its real peer."""

import http.client
import json
import os
import re
import ssl
from pathlib import Path

from lab import ROOT, run, wait_for

PASSWORD = "correct horse"
USM = "-v3 -l authPriv -a SHA-256 -A test-auth-1 -x AES -X test-priv-1".split()


class Web:
    def __init__(self, lab, site, port=8443, serving=()):
        self.lab, self.port = lab, port
        self.state = lab.folder / f"web{port}"
        self.url = f"https://127.0.0.1:{port}"
        if port != 8443:
            self.admin("listen", f"127.0.0.1:{port}")
        serving = ["sfnweb", "--state", self.state, "serve", "--socket", site.socket, *serving]
        self.process = lab.start(f"web{port}", *serving)
        wait_for(lambda: "serving" in lab.log(f"web{port}"), "the web server")
        self.certificate = self.state / "certificate.pem"

    def admin(self, *words, **options):
        return run("sfnweb", "--state", self.state, *words, **options).stdout.strip()

    def connect(self):
        context = ssl.create_default_context(cafile=self.certificate)
        return http.client.HTTPSConnection("127.0.0.1", self.port, context=context, timeout=60)

    def ask(self, method, path, token=None, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        connection = self.connect()
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def log_in(self, name, password, **headers):
        form = json.dumps({"name": name, "password": password})
        return self.ask("POST", "/login", body=form, Content_Type="application/json", **headers)


def standard_mibs():
    """Debian has the IETF's base modules only in erlang-snmp; tools/dev/set-up unpacks them."""
    return Path(os.environ["SFN_MIBS"])


class Snmp:
    """snmpd with the shipped configuration, snmptrapd, and the subagent."""

    def __init__(self, lab, site, *options):
        self.lab = lab
        self.env = {
            **os.environ,
            "MIBS": "SFNSYNC-MIB",
            "MIBDIRS": f"{ROOT}/firmware/management/snmp:{standard_mibs()}",
            "SNMPCONFPATH": str(lab.folder / "none"),
            "SNMP_PERSISTENT_DIR": str(lab.folder / "snmp"),
        }

        def user(name):
            return f"createUser {name} SHA-256 test-auth-1 AES test-priv-1\n"

        shipped = (ROOT / "examples/snmpd.conf").read_text()
        shipped = re.sub(r"agentXPerms.*", "", shipped).replace("udp:161", "udp:127.0.0.1:161")
        shipped = shipped.replace("/run/sfnsync-agentx/master", str(lab.folder / "agentx"))
        informs = f"trapsess -Ci -u traps {' '.join(USM)} udp:127.0.0.1:162\n"
        lab.write("snmpd.conf", shipped + user("operator") + user("monitor") + informs)
        lab.write("trapd.conf", user("traps") + "authUser log traps priv\n")
        trapd = ["snmptrapd", "-f", "-C", "-c", "trapd.conf", "-Lf", "traps.log", "-OsQ"]
        own = {**self.env, "SNMP_PERSISTENT_DIR": str(lab.folder / "trapd")}
        lab.start("trapd", *trapd, "udp:127.0.0.1:162", env=own)
        self.start_snmpd()
        agent = ["--socket", site.socket, "--agentx", lab.folder / "agentx", *options]
        self.process = lab.start("sfnsnmp", "sfnsnmp", *agent, env=self.env)
        wait_for(lambda: self.get("sfnSiteName.0") == site.name, "the subagent")

    def start_snmpd(self):
        snmpd = ["snmpd", "-f", "-C", "-c", "snmpd.conf", "-I", "-smux", "-Le"]
        self.snmpd = self.lab.start("snmpd", *snmpd, env=self.env)

    def tool(self, name, *words, user="operator", options=(), code=0):
        who = [*USM, "-u", user, *options, "-OsQU", "127.0.0.1"]
        return run(name, *who, *words, env=self.env, code=code)

    def get(self, name):
        return self.tool("snmpget", name, code=None).stdout.partition(" = ")[2].strip()

    def walk(self):
        lines = self.tool("snmpwalk", "sfnsyncMIB").stdout.splitlines()
        return {name: value for name, _, value in (line.partition(" = ") for line in lines)}

    def notifications(self):
        lines = self.lab.log("traps").splitlines()
        rows = [line.split("\t") for line in lines if "sfnEventNumber" in line]
        return [dict(field.split(" = ", 1) for field in row) for row in rows]


class Display:
    """The real LCDd, with its curses driver in a terminal."""

    def __init__(self, lab, site, size="20x4"):
        self.lab, self.columns, self.rows = lab, *map(int, size.split("x"))
        drivers = next(Path("/usr/lib").glob("*/lcdproc"))
        shipped = (ROOT / "examples/LCDd.conf").read_text().replace("20x4", size)
        shipped = re.sub(r"DriverPath=.*", f"DriverPath={drivers}/", shipped)
        lab.write("LCDd.conf", shipped.replace("User=nobody", "User=root"))
        lab.start("tmux", "tmux", "-S", "tmux.sock", "-f", "/dev/null", "-D")
        wait_for((lab.folder / "tmux.sock").exists, "tmux")
        self.tmux(
            "new", "-d", "-x", "60", "-y", "16", "ESCDELAY=25 LCDd -f -c LCDd.conf 2>LCDd.log"
        )
        self.process = lab.start("sfnpanel", "sfnpanel", "--socket", site.socket)

    def tmux(self, *words):
        return run("tmux", "-S", "tmux.sock", *words, cwd=self.lab.folder).stdout

    def lines(self):
        rows = [row.strip() for row in self.tmux("capture-pane", "-p").splitlines() if row.strip()]
        return [row[1:-1].rstrip() for row in rows[1:-1]]

    def shows(self, text):
        return wait_for(lambda: text in "\n".join(self.lines()) and self.lines(), repr(text))

    def press(self, *keys):
        for key in keys:
            self.tmux("send-keys", key)
            self.lab.stopping.wait(0.3 if key == "Escape" else 0.06)
