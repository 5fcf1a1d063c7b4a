"""The package's layout and scripts, without a network. The VM test installs the real one."""

import gzip
import os
import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import click
import pytest

from deb import manual, tree, wheels
from escort_agent.cli.main import main
from support.basics import AGENT
from vm import guest, technician

WHEN_S = 1_800_000_000


def add_library(folder, name, version, **files):
    (info := folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    metadata = f"Name: {name}\nVersion: {version}\nLicense-Expression: MIT\n"
    for file, text in ({"METADATA": metadata} | files).items():
        (info / file).write_text(text)


def build(folder, umask):
    """Around a private folder that holds only what the layout reads."""
    before = os.umask(umask)
    try:
        private = folder / "root" / tree.PRIVATE
        points = {"entry_points.txt": distribution("escort-agent").read_text("entry_points.txt")}
        add_library(private, "escort-agent", "1.2", **points)
        add_library(private, "click", "8.5.1")
        tree.lay_out(folder / "root", "1.2", WHEN_S)
        return tree.pack(folder / "root", "1.2", "arm64", WHEN_S, folder)
    finally:
        os.umask(before)


@pytest.fixture(scope="module")
def package(tmp_path_factory, program):
    program("dpkg-deb")
    return build(tmp_path_factory.mktemp("deb"), 0o077)


@pytest.fixture
def root(package, tmp_path):
    subprocess.run(["dpkg-deb", "--raw-extract", package, tmp_path / "unpacked"], check=True)
    return tmp_path / "unpacked"


def test_all_is_roots_and_readable_and_the_bytes_do_not_depend_on_the_builder(package, tmp_path):
    assert package.name == "escort-agent_1.2_arm64.deb"
    listing = subprocess.check_output(["dpkg-deb", "--contents", package], text=True)
    owners = {tuple(line.split()[:2]) for line in listing.splitlines()}
    assert owners == {(mode, "root/root") for mode in ("drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--")}
    assert build(tmp_path, 0o002).read_bytes() == package.read_bytes()


def test_it_needs_nothing_that_apt_would_have_to_fetch_and_owns_no_configuration(root):
    control = dict(re.findall(r"(?m)^(\S+): (.*)", (root / "DEBIAN/control").read_text()))
    needed = {each.split()[0] for each in control["Depends"].split(", ")}
    assert (needed, "Recommends" in control) == ({"libc6", "python3", "systemd"}, False)
    assert f"python3 (>= {wheels.PYTHON})" in control["Depends"]
    assert list((root / "etc").rglob("*")) == [root / "etc/escort-agent"]
    assert "click 8.5.1: MIT" in (root / "usr/share/doc/escort-agent/copyright").read_text()


def test_the_units_scripts_and_pages_name_files_that_the_package_has(root):
    readers = [*root.glob("lib/systemd/system/*"), *root.glob("DEBIAN/p*")]
    readers += [
        root / f"usr/share/doc/escort-agent/docs/{name}.md" for name in ("install", "upgrade")
    ]
    text = "".join(path.read_text() for path in readers)
    named = set(re.findall(r"(?<![\w.])/((?:usr/(?!local)|lib/)[\w/.-]*escort[\w/.-]*\w)", text))
    assert {"usr/bin/escort-agent", "usr/share/escort-agent/pair-kiosk"} <= named
    assert [name for name in named if not (root / name).exists()] == []
    assert "/opt" not in (root / "lib/systemd/system/escort-agent.service").read_text()


def test_the_launcher_sees_the_private_folder_and_nothing_that_is_installed(root):
    (module := root / tree.PRIVATE / "escort_agent/cli/main.py").parent.mkdir(parents=True)
    module.write_text("import sys\ndef main(): print(*sys.path, sep='\\n'); return 7")
    launcher = root / "usr/bin/escort-agent"
    interpreter, flags = launcher.read_text().splitlines()[0].split()
    assert interpreter == "#!/usr/bin/python3"
    command, environment = [sys.executable, flags, launcher], {"PYTHONPATH": "/elsewhere"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    others = [each for each in done.stdout.split() if not each.startswith(sys.base_prefix)]
    assert (done.returncode, others) == (7, [str(root / tree.PRIVATE)])
    assert "-packages" not in done.stdout


def test_the_man_page_has_every_command_and_option(root):
    page = gzip.decompress((root / "usr/share/man/man1/escort-agent.1.gz").read_bytes()).decode()
    sections = dict(each.split("\n", 1) for each in page.replace("\\-", "-").split("\n.SS ")[1:])
    commands = list(manual.subcommands(click.Context(main, info_name="escort-agent")))
    assert {"run", "escort start"} < sections.keys()
    for context in commands:
        section = sections[context.command_path.removeprefix("escort-agent ")]
        options = [each for each in context.command.params if isinstance(each, click.Option)]
        assert all(each.opts[0] in section for each in options if not each.hidden)


def test_help_text_cannot_become_a_roff_request():
    command = click.Command("x", help="Does it.\n\n.so /etc/passwd\n'br \\n é")
    page = manual.man_page("x", command, "1", "2026-01-01")
    assert "\n\\&.so /etc/passwd\n\\&'br \\en \\[u00E9]\n" in page


def test_bash_completes_commands_and_options(root):
    script = f"""
        source {root}/usr/share/bash-completion/completions/escort-agent
        COMP_WORDS=(escort-agent escort start --len) COMP_CWORD=3
        $(complete -p escort-agent | sed 's/.*-F //; s/ .*//') {AGENT}
        echo "${{COMPREPLY[@]}}"
    """
    assert subprocess.check_output(["bash", "-c", script], text=True) == "--length\n"


def test_a_library_that_is_not_pinned_stops_the_build(tmp_path):
    add_library(tmp_path, "Paho_MQTT", "2.2.0")
    (pins := tmp_path / "constraints.txt").write_text("# pins\npaho-mqtt==2.2.0\nh11==0.15\n")
    wheels.require_pinned(tmp_path, pins)
    add_library(tmp_path, "h11", "0.16")
    with pytest.raises(wheels.BuildError, match=r"does not pin h11==0\.16"):
        wheels.require_pinned(tmp_path, pins)


def test_the_kiosk_is_paired_afresh_or_else_keeps_its_last_pairing(tmp_path):
    (config := tmp_path / "config.toml").touch()
    text = (tree.FILES / "pair-kiosk").read_text().replace(" -g escort-kiosk", "")
    text = text.replace("/var/lib", str(tmp_path))
    text = text.replace("/usr/bin/escort-agent pair", f"{AGENT} pair --config {config}")

    def address():
        subprocess.run(["sh", "-c", text], check=True, capture_output=True)
        page = (tmp_path / "escort-kiosk/start.html").read_text()
        return re.search(r'"(http://127.0.0.1:9464/#pair=\S+)"', page)[1]

    first, second = address(), address()
    config.write_text("a typo")
    assert first != second == address()
    assert (tmp_path / "escort-kiosk").stat().st_mode & 0o007 == 0


def test_the_pages_have_the_sections_that_the_vm_test_follows():
    source = "".join(path.read_text() for path in Path(guest.__file__).parent.glob("*.py"))
    followed = set(re.findall(r'follow\("(\S+)", "([^"]+)"', source))
    assert ("install.md", "Install") in followed
    for page, heading in followed:
        assert "sudo" in technician.commands(page, heading, wheels.ROOT / "docs")
    typed = re.findall(r'type_in\("(\S+)", "([^"]+)"', source)
    assert len(typed) == source.count('type_in("') > 0
    for page, command in typed:
        assert f"`{command}`" in (wheels.ROOT / "docs" / page).read_text()
    assert len(technician.commands("install.md", "Install", wheels.ROOT / "docs").splitlines()) == 4
