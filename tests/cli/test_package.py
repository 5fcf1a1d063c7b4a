import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from escort_agent.adapters import build
from support import nmea

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_wheel_works_outside_the_checkout(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*install, ROOT], check=True)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    folders = (
        "from escort_agent.adapters.resources import *; print(*map(shipped, ['dbc', 'systemd']))"
    )
    assert all(Path(p).is_relative_to(site) for p in run(sys.executable, "-c", folders).split())
    without_separation = [[text.replace("-10.000", "") for text in e] for e in nmea.drive(4)]
    (tmp_path / "drive.nmea").write_bytes(b"".join(map(nmea.lines, without_separation)))
    (tmp_path / "can.log").write_text("(1772424601.0) can0 18FEF100#FF0012FFFFFFFFFF\n")
    updates = run(site / "bin" / "escort-agent", "replay", "drive.nmea", "--can", "can.log")
    assert len(updates.splitlines()) == 3
    described = run(site / "bin" / "escort-agent", "--version").split()
    assert described == ["escort-agent,", "version", "0.2.0", "commit", build.commit()]
    assert re.fullmatch("[0-9a-f]{40}(-dirty)?", build.commit()) or not (ROOT / ".git").exists()
    assert "leap" in run(site / "bin" / "escort-hil", "list")


def test_the_configuration_page_is_current():
    tool = runpy.run_path(ROOT / "agent" / "tools" / "make_config_page.py")
    page = tool["PAGE"].read_text()
    assert tool["render"](page) == page, "run agent/tools/make_config_page.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_link_to_files_that_exist_and_the_readme_lists_them(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
