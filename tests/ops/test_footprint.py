"""What the service leaves out to stay small."""

import subprocess
import sys

# As the Debian package's launcher does, with libraries that the interpreter alone cannot find.
PROGRAM = """
import sys
sys.path += sys.argv[1:]
from escort_agent.adapters.config_file import config_from
from escort_agent.cli.run import check_start
can = {"interface": "socketcand"}
check_start(config_from({"can": can, "fms": {"url": "ws://127.0.0.1:9/"}}))
print(sorted({"cantools", "can", "rich"} & sys.modules.keys()))
"""


def test_the_service_reads_its_dbc_without_loading_the_parser(tmp_path):
    command = [sys._base_executable, "-IS", "-c", PROGRAM, *sys.path]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[]\n", "")
