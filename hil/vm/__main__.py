"""The command line of `make vm-test`."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import click

from deb.build import build
from vm import arm64, image, machine, system
from vm.guest import CHECKS

_NAMES = ("lintian", "arm64", *CHECKS)
_TOOLS = {
    "lintian": "lintian",
    "mmdebstrap": "mmdebstrap",
    "mkfs.ext4": "e2fsprogs",
    "qemu-aarch64-static": "qemu-user-static",
    "qemu-system-x86_64": "qemu-system-x86",
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(_NAMES))
def main(names: tuple[str, ...]) -> None:
    """Build the packages, and run the checks that are named, or all of them."""
    if missing := [package for tool, package in _TOOLS.items() if not shutil.which(tool)]:
        install = f"apt-get install --no-install-recommends {' '.join(missing)}"
        raise click.ClickException(f"First run: {install}")
    if os.geteuid() and not system.BUILD.exists():
        raise click.ClickException("Building the guest's system takes root: sudo make vm-test")
    names = names or _NAMES
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        in_guest = [name for name in CHECKS if name in names]
        needs = {"amd64": in_guest, "arm64": "arm64" in names}
        wanted = [each for each in needs if needs[each] or "lintian" in names]
        packages = dict(zip(wanted, build(wanted, scratch), strict=True))
        if "lintian" in names:
            lint = ["lintian", "--allow-root", "--no-override", "--display-level", "=error"]
            if subprocess.run([*lint, "--fail-on", "error", *packages.values()]).returncode:
                raise click.ClickException("lintian found errors")
            click.echo("ok lintian: no errors")
        if "arm64" in names:
            click.echo(f"ok arm64: {arm64.check(packages['arm64'], scratch)}")
        if in_guest:
            guest = system.amd64_guest()
            image.build_disk(packages["amd64"], scratch / "disk.img")
            if not machine.run(guest, scratch / "disk.img", scratch, in_guest):
                raise click.ClickException("The VM test failed")
    click.echo("VM TEST PASSED" if names == _NAMES else f"Passed: {', '.join(names)}")


if __name__ == "__main__":
    main()
