"""A box goes from the Debian 12 image to the Debian 13 one. tests/run-debian13 runs this."""

import os
import shutil
from pathlib import Path

import pytest
from lab import DVBT, ROOT, run, wait_for
from updating import APPLIANCE, make_key
from virtual_box import Machine

STORED = "cd /var/lib && sha256sum sfnsync/plan.* sfnsync/settings.* site/*.conf sfnweb/*.pem"
UNITS = "sfnd sfnpanel sfnsnmp sfnweb gpsd chrony snmpd lcdproc"


@pytest.fixture(scope="session")
def images():
    """Version 1.0 as a disk with Debian 12, and 2.0 as a bundle with Debian 13."""
    debian13 = Path(os.environ["SFN_DEBIAN13"])
    inside = Path("/srv/images")
    folder = debian13 / inside.relative_to("/")
    if os.environ.get("SFN_KEEP_IMAGES") and (folder / "sfnsync-2.0.raucb").exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    make_key(folder, "operator")
    run("ssh-keygen", "-t", "ed25519", "-N", "", "-f", folder / "id")

    def options(version, keys, package):
        files = ["--cert", keys / "operator.pem", "--key", keys / "operator.key"]
        return [*files, "--ssh-keys", keys / "id.pub", "--package", package, "--version", version]

    (old,) = (ROOT / "build").glob("*.deb")
    run(APPLIANCE / "make-image", *options("1.0", folder, old), cwd=ROOT)
    (ROOT / "build-image/sfnsync-1.0.img").rename(folder / "sfnsync-1.0.img")
    checkout = debian13 / "src/sfnsync"
    (new,) = (checkout / "build").glob("*.deb")
    make = ["appliance/make-image", *options("2.0", inside, new.relative_to(checkout))]
    run(ROOT / "tools/dev/in-folder", debian13, *make)
    (checkout / "build-image/sfnsync-2.0.raucb").rename(folder / "sfnsync-2.0.raucb")
    return folder


def check_runs(box, release):
    assert box.ssh("cat /etc/debian_version").startswith(release)
    box.ssh("systemctl is-system-running --wait", code=None)
    assert box.ssh("systemctl --failed --no-legend") == ""
    assert set(box.ssh(f"systemctl is-active {UNITS}", code=None).split()) == {"active"}
    said = box.ssh("journalctl --boot --unit chrony")
    assert "Using right/UTC timezone to obtain leap second data" in said, said
    assert box.ssh("sfnctl get plan") == DVBT
    box.goes_on_air()


def test_an_ordinary_update_brings_debian_13_and_keeps_the_files_and_leap_seconds(lab, images):
    box = Machine(lab, images)
    box.commission()
    box.ssh("systemctl is-system-running --wait", code=None)
    stored = box.ssh(STORED)
    box.upload("2.0")
    box.ssh("sfnctl update /var/bundle && sfnctl reboot")
    assert "2.0 has passed" in box.wait_until("B", "IDLE")
    check_runs(box, "13")
    assert box.ssh(STORED) == stored
    assert "applied plan" in box.ssh("sfnctl events")

    box.ssh("sfnctl go-back", code=None)
    wait_for(lambda: (box.status() or {}).get("firmware") == "1.0", "the old firmware", 600)
    check_runs(box, "12")
    assert box.ssh(STORED) == stored
