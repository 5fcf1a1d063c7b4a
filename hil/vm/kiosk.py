"""In the guest: the kiosk, on the boot after it was switched on."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.request import urlopen

from websockets.sync.client import connect

from vm import vehicle
from vm.machine import SCREENSHOT
from vm.technician import follow, type_in
from vm.vehicle import run, until

_DEBUGGING_PORT = 9222
_DROP_INS = Path("/etc/systemd/system/escort-kiosk.service.d")
# The port lets the check read the page. The rest spares the guest from emulating a GPU.
_DROP_IN = f"""\
[Service]
Environment="BROWSER_OPTIONS=--remote-debugging-port={_DEBUGGING_PORT} --disable-gpu"
Environment=WLR_RENDERER=pixman
"""


def switch_on() -> None:
    """Ends in a reboot."""
    follow("kiosk.md", "Install the browser")  # The guest's system was built with these packages.
    type_in("kiosk.md", "sudo systemctl set-default multi-user.target")
    assert "'Master'" in type_in("kiosk.md", "sudo amixer scontrols")
    assert "card 0" in type_in("kiosk.md", "sudo aplay -l")
    _DROP_INS.mkdir()
    (_DROP_INS / "vm-test.conf").write_text(_DROP_IN)
    follow("kiosk.md", "Switch it on")


def _page(expression: str) -> Any:
    """None while the browser is starting."""
    with suppress(OSError, StopIteration):
        targets = json.load(urlopen(f"http://127.0.0.1:{_DEBUGGING_PORT}/json"))
        page = next(target for target in targets if target["type"] == "page")
        with connect(page["webSocketDebuggerUrl"]) as browser:
            request = {"method": "Runtime.evaluate", "params": {"expression": expression}}
            browser.send(json.dumps({"id": 1, **request}))
            return json.loads(browser.recv(60)).get("result", {}).get("result", {}).get("value")
    return None


def kiosk() -> str:
    until(lambda: _page("document.body.dataset.paired") == "true", "a paired page")
    until(lambda: _page("document.body.dataset.sound") == "on", "sound to be allowed")
    assert not _page("navigator.userActivation.hasBeenActive")
    assert "#pair=" not in run("cat /proc/[0-9]*/cmdline 2>/dev/null || true")
    run("escort-agent escort stop --wait")
    vehicle.start_escort()
    time.sleep(3)  # The page has drawn the new escort by then.
    print(SCREENSHOT)
    # The host listens to the sound card for the alarm that this raises.
    run("systemctl stop escort-agent")
    time.sleep(10)
    assert "Started" in type_in("kiosk.md", "sudo journalctl -b -u escort-kiosk")
    type_in("kiosk.md", "sudo journalctl -b -t cage")
    follow("kiosk.md", "Switch it off")
    run("systemctl start escort-agent")
    run(f"rm -r {_DROP_INS}")
    vehicle.updates_flow()
    return "after a reboot the agent runs, and the page is paired and may sound with no touch"
