"""Debian's Firefox, which Playwright cannot drive, with name look-ups off."""

import base64
import gc
import shutil
import socket
import warnings

import pytest


@pytest.fixture
def firefox(tmp_path):
    """A session, which saves downloads in `tmp_path / "saved"`."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    settings = {
        "network.dns.disabled": True,
        "browser.download.folderList": 2,
        "browser.download.dir": str(tmp_path / "saved"),
        "browser.download.alwaysOpenPanel": False,
    }
    log = str(tmp_path / "firefox.log")
    # While it waits for the browser, the driver leaves sockets open.
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        session = marionette.Marionette(
            "127.0.0.1", port, bin=path, headless=True, prefs=settings, gecko_log=log, workspace=str(tmp_path)
        )
        gc.collect()
    try:
        session.start_session()
        session.timeout.implicit = 60
        yield session
    finally:
        session.cleanup()


def pdf_of(session):
    return base64.b64decode(session._send_message("WebDriver:Print", {"background": True}, key="value"))
