"""A real Prometheus that scrapes some agents every second."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

from escort_hil.real.daemon import HOST, Daemon, free_port


class Prometheus(Daemon):
    def __init__(self, folder: Path, targets: list[str], rules: Path | None = None) -> None:
        super().__init__("prometheus", folder, free_port())
        settings = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(rules)] if rules else [],
            "scrape_configs": [{"job_name": "escort", "static_configs": [{"targets": targets}]}],
        }
        (self.folder / "prometheus.yml").write_text(json.dumps(settings))

    def command(self) -> list[str]:
        listen = f"--web.listen-address={HOST}:{self.port}"
        return [self.program, "--config.file=prometheus.yml", "--storage.tsdb.path=data", listen]

    def is_ready(self) -> bool:
        try:
            return bool(self.ask("vector(1)"))
        except OSError:
            return False

    def ask(self, query: str) -> list[tuple[dict[str, str], float]]:
        """The labels and the value of each series, now."""
        url = f"http://{HOST}:{self.port}/api/v1/query?query={quote(query)}"
        with build_opener(ProxyHandler({})).open(url) as response:
            series: list[Any] = json.load(response)["data"]["result"]
        return [(each["metric"], float(each["value"][1])) for each in series]
