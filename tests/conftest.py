import os
import shutil
from pathlib import Path

import pytest

# Test processes share the cores, so each gets one device; tests of several start their own.
os.environ["JAX_NUM_CPU_DEVICES"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Ray lowers its actors' priority, so beside other tests they would get no time.
os.environ.update(RAY_worker_niceness="0")
# Most of the tests' time is compilation, of which this saves a fifth.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker waits for one at the end."""
    items.sort(key=lambda item: not any(name in item.nodeid for name in ("released", "hosts/")))


@pytest.fixture(autouse=True, scope="session")
def kernel_cache(tmp_path_factory):
    """One cache for the whole test run, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["FMSJAX_CACHE"] = str(shared / "kernels")


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FMSJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public benchmark files are absent; set FMSJAX_DATA to their folder")
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """Runs a command line in this process. Returns its stdout, or its stderr if it must fail."""
    from fmsjax_orchestration.cli.executing import execute

    def run(*words, fails=False):
        status = execute([str(word) for word in words])
        out, err = capsys.readouterr()
        assert bool(status) == fails, err
        run.out, run.err = out, err
        return err if fails else out

    return run


@pytest.fixture(scope="session")
def ft06():
    import fmsjax

    return fmsjax.solve(fmsjax.read("ft06-agv"), algorithm="nsga2", generations=60)


@pytest.fixture
def browse(here):
    """Opens a file or a board, and fails the test on any error, dialog or request beyond that."""
    from playwright.sync_api import Error, sync_playwright

    # No name resolves, so neither the page nor the browser can reach anything else.
    rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        try:
            path = shutil.which("chromium") or shutil.which("google-chrome")
            browser = playwright.chromium.launch(executable_path=path, args=[rules])
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("needs Chromium: install it, or run `playwright install chromium`")
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        allowed = ["file:", "data:"]
        trouble = []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(tuple(allowed)) or trouble.append(r.url))

        def opened(name):
            address = name if name.startswith("http:") else (here / name).as_uri()
            allowed.append(address.partition("?")[0])
            page.goto(address)
            return page

        yield opened
        assert not trouble
