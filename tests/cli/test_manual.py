"""The manual names only what exists, and explains each name that the agent reports."""

import re
from pathlib import Path

import pytest

from escort_agent.cli.main import COMMANDS
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Degradation
from escort_agent.timescale.ntp_packet import Verdict
from escort_hil import catalog

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAFETY = (ROOT / "docs" / "safety.md").read_text()
HAZARDS = re.findall(r"^### (\d+)\. (.*?)(?=^##)", SAFETY, re.MULTILINE | re.DOTALL)


def section(page, heading):
    text = (ROOT / "docs" / page).read_text()
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def row_names(text):
    """The names in the first column of the text's tables."""
    cells = re.findall(r"^\| (`[^|]+)\|", text, re.MULTILINE)
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("text", [text for _, text in HAZARDS], ids=[n for n, _ in HAZARDS])
def test_each_hazard_has_a_rule_real_tests_and_what_remains(text):
    parts = re.fullmatch(
        r"(?s).+\*\*Rule\.\*\* .+\*\*Tests\.\*\*\s+- (.+)\*\*What remains\.\*\* .+", text
    )
    for item in parts[1].split("\n- "):
        if test := re.match(r"`(tests/\S+\.py)::(test_\w+)`: ", item):
            assert f"\ndef {test[2]}(" in (ROOT / test[1]).read_text()
        else:
            named = re.match(r"Scenarios? (`[^:]+`): ", item)[1]
            assert set(re.findall(r"`([^`]+)`", named)) <= set(catalog.shipped())


def test_no_hazard_escapes_that_check():
    assert [int(number) for number, _ in HAZARDS] == list(range(1, SAFETY.count("\n### ") + 1))
    assert HAZARDS


@pytest.mark.parametrize(
    ("names", "page", "heading"),
    [
        (Reason, "monitoring.md", "Why it is silent"),
        (Degradation, "monitoring.md", "Degraded, and still sending"),
        (set(Alarm) - {Alarm.SPEED_WARNING}, "escorting.md", "Alarms"),
        (Verdict, "time.md", "NTP"),
    ],
    ids=["reasons", "degradations", "alarms", "NTP verdicts"],
)
def test_a_table_has_each_name_and_no_other(names, page, heading):
    assert row_names(section(page, heading)) == set(names)


def test_the_alerts_are_all_listed():
    rules = (ROOT / "config" / "prometheus" / "alerts.yml").read_text()
    listed = row_names(section("monitoring.md", "Alerts and dashboard"))
    assert listed == set(re.findall(r"alert: (\w+)", rules))


def test_the_readme_has_each_command():
    assert set(re.findall(r"`escort-agent (\w+)", PAGES[0].read_text())) == set(COMMANDS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings_that_exist(page):
    links = re.findall(r"\]\(([\w/.-]*)#([^)]+)\)", page.read_text())
    missing = [
        (to, name) for to, name in links if name not in anchors(page.parent / (to or page.name))
    ]
    assert missing == []
