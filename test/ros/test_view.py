"""The browser view, in headless Chromium."""

import io
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("rclpy")
pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--enable-unsafe-swiftshader",
]
FLAGS += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def count(picture, colour):
    return (np.abs(picture - colour).max(axis=2) < 40).sum()


def test_the_view_draws_the_run_and_only_watches(probe, start, tmp_path):
    launch = start("sim", "view:=true", "mode:=cover", "arena:=corners5")
    address, port = probe.until(
        lambda: re.search(r"http://127\.0\.0\.1:(\d+)", launch.output)
    ).group(0, 1)
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    listening = [s[1] for s in sockets if s[3] == "0A" and s[1].endswith(f":{int(port):04X}")]
    assert listening == [f"0100007F:{int(port):04X}"]
    probe.until(lambda: float(probe.values("plant")["distance"]) > 4, "some floor to be covered")
    assert {
        topic for topic, _ in probe.node.get_publisher_names_and_types_by_node("viewer", "/")
    } <= {"/parameter_events"}

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1000, "height": 600})
        page.goto(address)
        page.get_by_text("covering").wait_for(timeout=60_000)

        def drawn():
            shot = page.screenshot(
                path=os.environ.get("UGV_SCREENSHOT", tmp_path / "view.png"), timeout=60_000
            )
            floor = np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int)[:, :670]
            walls, scan, swept, trail = (35, 39, 43), (225, 60, 60), (170, 220, 188), (31, 111, 180)
            return all(count(floor, colour) > 100 for colour in (walls, scan, swept, trail))

        probe.until(drawn, "walls, scan, covered floor and trail")
        assert re.search(r"Speed -?\d\.\d\d m/s.*Slip", page.inner_text("body"), re.DOTALL)
        assert page.locator("[class*=tabler-icon-share]").count() == 0
        assert page.locator("[class*=tabler-icon]").count() > 0
        browser.close()
