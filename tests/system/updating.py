"""What the quick update tests and the QEMU suite share."""

from lab import ROOT, run

APPLIANCE = ROOT / "appliance"


def make_key(folder, name, *extensions):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30".split()
    run("openssl", *new, "-subj", f"/CN={name}", "-keyout", key, "-out", certificate, *extensions)
    return certificate, key
