"""What the commands say of a count of one, and of a file whose encoding they had to guess."""

import pytest
from click.testing import CliRunner

from escort_agent.cli.main import main as agent
from escort_hil.cli import main as bench
from support import nmea
from support.logs import replay


def test_one_of_a_thing_is_singular(tmp_path):
    said = replay(tmp_path, nmea.drive(2)).stderr
    assert said.startswith("1 update from 2 epochs\n")
    assert "1 epoch)" in said


@pytest.mark.parametrize(
    ("line", "encoding", "warns"),
    [
        ('description = "\u041f\u0443\u0442\u044c"', "cp1251", True),
        ('description = "#2 \u9053\u8def\u5f2f"', "gbk", True),
        ('description = "Kurve f\u00fcr K\u00e4fer"', "cp1252", True),
        ('description = "A bend"  # of 90\u00b0', "cp1252", False),
        ('description = "\u041f\u0443\u0442\u044c"', "utf-8-sig", False),
        ('description = "\u9053\u8def"', "utf-16", False),
    ],
)
def test_a_scenario_in_a_code_page_runs_with_a_warning(tmp_path, line, encoding, warns):
    (path := tmp_path / "site.toml").write_text(f"seconds = 4\n{line}\n", encoding)
    result = CliRunner().invoke(bench, ["run", "--simulated", str(path)])
    assert result.exit_code == 0, result.output
    assert ("line 2, is not UTF-8" in result.stderr) == warns


def test_a_configuration_in_a_code_page_gets_the_same_warning(tmp_path):
    terms = "length_m=9\nwidth_m=9\non_road_speed_limit_mps=9\nopen_area_speed_limit_mps=9"
    text = f'[[display.presets]]\nname = "\u041a\u0440\u0430\u043d"\n{terms}\n'
    (path := tmp_path / "config.toml").write_text(text, "cp1251")
    result = CliRunner().invoke(agent, ["validate", "-", "--config", str(path)], input="")
    assert f"{path}, line 2, is not UTF-8" in result.stderr
