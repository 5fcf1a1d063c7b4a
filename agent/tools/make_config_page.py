"""Writes the key tables of docs/configuration.md from the schema. A test keeps them current."""

import json
import re
from pathlib import Path

import msgspec

from escort_agent.config.catalog import Key, allowed, catalog

PAGE = Path(__file__).parents[2] / "docs" / "configuration.md"
MARK = "<!-- The rest of this page is written by agent/tools/make_config_page.py. -->\n"


def _row(name: str, key: Key) -> str:
    default = "required" if key.default is msgspec.NODEFAULT else ""
    if key.default not in (None, msgspec.NODEFAULT):
        default = f"`{json.dumps(key.default)}`"
    values = re.sub(
        r"^(text in quotes|true or false|a UUID.*|a (whole )?number from )", "", allowed(key.kind)
    )
    return f"| `{name}` | {default} | {key.description}{values and f' ({values})'} |\n"


def render(page: str) -> str:
    text, sections = page.partition(MARK)[0] + MARK, catalog()
    for section, keys in sections.items():
        text += f"\n## [{section}]\n\n"
        if section == "mpai":
            text += "Every key of `[fms]`, and:\n\n"
            keys = {name: key for name, key in keys.items() if name not in sections["fms"]}
        text += "| Key | Default | Meaning |\n| --- | --- | --- |\n"
        text += "".join(_row(name, key) for name, key in keys.items())
    return text


if __name__ == "__main__":
    PAGE.write_text(render(PAGE.read_text()))
