import fcntl
import shutil
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("lab")
from bench import Bench  # noqa: E402
from endpoints import Endpoints, make_certificates  # noqa: E402
from lab import ROOT, SHARED, Lab, run  # noqa: E402


@pytest.fixture(scope="session")
def services(pytestconfig):
    """Three small playable services, made once for all workers."""
    path = pytestconfig.cache.mkdir("media") / "services.ts"
    with open(path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            run(ROOT / "tools/demo/make-services", path.with_suffix(".part"), 45, "192x108")
            path.with_suffix(".part").rename(path)
    return path


@pytest.fixture
def folder():
    # pytest's own folders have names too long for a Unix socket, and are kept afterwards.
    path = Path(tempfile.mkdtemp(prefix="sfn"))
    yield path
    shutil.rmtree(path)


@pytest.fixture
def bench(folder, services):
    return Bench(folder, services)


@pytest.fixture
def lab(folder, services):
    one = Lab(folder, services)
    yield one
    one.close()


@pytest.fixture
def endpoints(lab, pytestconfig):
    """Makes up to 300 made-up sites."""
    certificates = pytestconfig.cache.mkdir("certificates")
    with open(certificates / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (certificates / "299.pem").exists():
            make_certificates(certificates, 300)
    return lambda count: Endpoints(lab, certificates, count)


@pytest.fixture
def captures():
    if not (SHARED / "captures").exists():
        pytest.skip(f"no captures in {SHARED}")
    return SHARED / "captures"
