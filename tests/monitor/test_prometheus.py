import json
import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client import ProcessCollector
from prometheus_client.parser import text_string_to_metric_families

from escort_agent.adapters.resources import shipped
from escort_agent.model.reasons import Reason
from escort_agent.monitor.exposition import Exposition
from escort_hil.real.prometheus import Prometheus
from support.live import live_bench
from support.monitor import make_status, serving, without_position

FOLDER = shipped("config") / "prometheus"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


def scrape(status):
    with serving() as served:
        served.status = status
        return served.wait_until_up().get("/metrics")[1]


def samples(text):
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_promtool_finds_nothing_wrong(program):
    promtool = program("promtool")
    subprocess.run(
        [promtool, "check", "metrics"], input=scrape(make_status()), text=True, check=True
    )
    subprocess.run([promtool, "check", "config", FOLDER / "prometheus.yml"], check=True)
    tests = Path(__file__).with_name("alerts_test.yml")
    subprocess.run([promtool, "test", "rules", tests], check=True)
    for alert in re.findall(r"alert: (\w+)", (FOLDER / "alerts.yml").read_text()):
        assert f"alertname: {alert}\n        exp_alerts" in tests.read_text()


def test_every_reason_is_there_from_the_start_and_unknown_is_not_zero():
    found = samples(scrape(without_position(Reason.NO_FIX, withheld_s={Reason.NO_FIX: 7})))
    withheld = {reason: found["escort_updates_withheld_total", reason] for reason in Reason}
    assert withheld == dict.fromkeys(Reason, 0) | {Reason.NO_FIX: 7}
    assert (found["escort_withholding", "no_fix"], found[("escort_ready",)]) == (1, 0)
    assert ("escort_speed_meters_per_second",) not in found


def test_a_histogram_counts_a_value_in_each_bucket_that_holds_it():
    exposition = Exposition()
    for interval_ms in (None, 1010, 1011, 11_000):
        exposition.observe(interval_ms and interval_ms * 1_000_000, None)
    found, name = (
        samples(exposition.render(make_status()).decode()),
        "escort_update_interval_seconds",
    )
    edges = "0.99", "1.01", "1.05", "10.0", "+Inf"
    assert [found[f"{name}_bucket", edge] for edge in edges] == [0, 1, 2, 2, 3]
    assert (found[f"{name}_count",], found[f"{name}_sum",]) == (3, pytest.approx(13.021))
    assert found["escort_sample_age_seconds_count",] == 0


def test_a_label_stays_text():
    odd = 'a\\n"} 1\nescort_protected{a="é'
    found = samples(scrape(make_status(equipment_id=odd)))
    assert [key[2] for key in found if key[0] == "escort_agent_info"] == [odd]


def test_the_process_metrics_are_those_of_the_usual_client():
    found = samples(scrape(make_status()))
    usual = [
        each for family in ProcessCollector(registry=None).collect() for each in family.samples
    ]
    assert len(usual) == 6
    for each in usual:
        assert found[each.name,] == pytest.approx(each.value, rel=0.5, abs=10), each.name


@pytest.mark.parametrize("name", ["alerts.yml", "dashboard.json"])
def test_queries_name_only_real_metrics_and_labels(name):
    text, exposed = (FOLDER / name).read_text().replace('\\"', '"'), scrape(make_status())
    found = samples(exposed)
    for metric, selector in re.findall(r"(escort_\w+)(?:\{(.*?)\})?", text):
        assert any(key[0] == metric for key in found), metric
        for label, values in re.findall(r'(\w+)[=!~]+"([\w|]+)"', selector):
            for value in values.split("|"):
                assert f'{metric}{{{label}="{value}"}}' in exposed


def test_the_page_lists_every_metric():
    page = (shipped("config").parent / "docs" / "monitoring.md").read_text()
    names = {family.name for family in Exposition().collect(make_status())}
    assert set(re.findall(r"`(escort_\w+)", page)) == {n for n in names if n.startswith("escort_")}


def test_a_real_prometheus_scrapes_the_agent_runs_the_dashboard_and_alerts(tmp_path, program):
    program("prometheus")
    with (
        live_bench(tmp_path) as bench,
        Prometheus(tmp_path, [bench.url.removeprefix("http://")], FOLDER / "alerts.yml") as server,
    ):
        bench.wait_for(lambda: server.ask("increase(escort_update_interval_seconds_count[1m]) > 2"))
        assert server.ask('escort_position_sigma_meters{axis="north"}')[0][1] == 0.02
        assert server.ask("escort_ntp_stratum")[0][1] == 1
        asked = [q.replace("$vehicle", ".*").replace("$__rate_interval", "1m") for q in QUERIES]
        empty = [query for query in asked if not server.ask(query)]
        assert all(query.endswith(("== 1", "> 0")) for query in empty)
        bench.call(bench.station.serial.close)
        firing = 'ALERTS{alertname="EscortSilent", alertstate="firing"}'
        bench.wait_for(lambda: server.ask(firing), "the alert")
        assert server.ask("escort_protected")[0][1] == 0
        assert server.ask("escort_protection_cause == 1")[0][0]["cause"] == "no_position"
