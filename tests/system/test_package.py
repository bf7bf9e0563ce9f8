"""The Debian package."""

import os
import shutil

from lab import run


def test_the_package_runs_the_demo_outside_the_checkout(folder):
    build = os.path.dirname(os.path.dirname(shutil.which("sfnd")))
    run("cpack", "--config", f"{build}/CPackConfig.cmake", "-B", folder, cwd=folder)
    (package,) = folder.glob("*.deb")
    depends = run("dpkg-deb", "-f", package, "Depends").stdout
    assert all(name in depends for name in ("librte-eal", "libgps", "libsnmp", "mempool-ring"))
    run("dpkg-deb", "-x", package, folder / "root")
    usr = folder / "root/usr"
    for program in (usr / "bin").iterdir():
        (page,) = usr.glob(f"share/man/man?/{program.name}.*")
        assert run("man", "--warnings", "-l", page).stderr == ""
    (symbols,) = folder.glob("*-dbgsym_*")
    assert ".debug" in run("dpkg-deb", "-c", symbols).stdout
    assert ".debug_" not in run("readelf", "-S", usr / "bin/sfnd").stdout
    assert (usr / "share/sfnsync/firmware/snmp/SFNSYNC-MIB.txt").exists()
    env = {"PATH": f"{usr}/bin:/usr/bin:/bin"}
    assert "and 0 differ" in run(usr / "bin/sfn-demo", "--dvbt2", cwd=folder, env=env).stdout
    assert "mpeg2video" in run("ffprobe", folder / "demo-output/hilltop-plp0.ts").stderr
