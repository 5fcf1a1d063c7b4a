"""The client's side of NTRIP 1 and 2, as bytes in and bytes out."""

import base64
import re

import h11

from escort_agent.config.ntrip import NtripConfig
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.framing import checksum
from escort_agent.gnss.geoid import separation_m
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import Quality

MAX_HEAD_BYTES = 16 << 10  # Far more than a caster's headers take.
MAX_TABLE_BYTES = 256 << 10
"""How much of a source table is read for its names."""

_NAMES_SHOWN = 8  # What fits on a line of the log.
_GGA_QUALITY = {Quality.DIFFERENTIAL: 2, Quality.RTK_FIXED: 4, Quality.RTK_FLOAT: 5}
_HEADER_LINES = re.compile(rb"\A(?:[A-Za-z][\w-]*: [ -~]*\r?\n|\r?\n)*+")
_PART_OF_A_HEADER = re.compile(rb"(?:[A-Za-z][\w-]{0,30}(?::[ -~]*)?)?\r?")
_NOT_NTRIP = "the server does not answer in NTRIP. Check the scheme and port in ntrip.url"


class Refused(OSError):
    """The caster's answer, worded for the installer."""


def gga(fix: Fix, of_day_ns: int) -> bytes:
    """Made afresh, since a receiver may send only binary, and to 0.2 m, to stay within 82 bytes."""
    seconds = min(of_day_ns // SECOND, 86_399)
    geoid_m = separation_m(fix.latitude_deg, fix.longitude_deg)
    body = (
        f"GPGGA,{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}.00,"
        f"{_coordinate(fix.latitude_deg, 2, 'NS')},{_coordinate(fix.longitude_deg, 3, 'EW')},"
        f"{_GGA_QUALITY.get(fix.quality, 1)},{min(fix.satellites or 12, 99):02},"
        f"{min(fix.hdop or 1, 99):.1f},{fix.elevation_m - geoid_m:.1f},M,{geoid_m:.1f},M,,"
    ).encode()
    return b"$%s*%02X\r\n" % (body, checksum(body))


def _coordinate(degrees: float, width: int, sides: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}}{rest / 10_000:07.4f},{sides[degrees < 0]}"


class Exchange:
    """One request, and the corrections in its answer. Every failure is Refused or EOFError."""

    def __init__(self, config: NtripConfig, password: str | None, position: bytes = b"") -> None:
        endpoint = config.link().endpoint()
        self._mountpoint = endpoint.path[1:]
        headers = [
            ("Host", str(endpoint).partition("://")[2].encode("idna").decode()),
            ("User-Agent", "NTRIP escort-agent"),
            ("Connection", "close"),
        ]
        if config.version == 2:
            headers.append(("Ntrip-Version", "Ntrip/2.0"))
            headers += [("Ntrip-GGA", position.decode().strip())] * bool(position)
        if config.username:
            login = base64.b64encode(f"{config.username}:{password or ''}".encode()).decode()
            headers.append(("Authorization", f"Basic {login}"))
        self._http = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD_BYTES)
        request = self._http.send(h11.Request(method="GET", target=endpoint.path, headers=headers))
        self.request = request
        if config.version == 1:
            self.request = request.replace(b" HTTP/1.1\r\n", b" HTTP/1.0\r\n", 1)
        self.version: int | None = None
        """That of the answer, once the caster has agreed to send."""
        self._head: bytes | None = b""
        self._table: bytes | None = None
        self._is_http = False
        self._may_be_header: bytes | None = b""

    def feed(self, data: bytes) -> bytes:
        """The corrections among these bytes. No bytes means that the caster has closed."""
        if self._head is not None:
            return self._on_first_line(data)
        if self._is_http:
            return self._on_http(data)
        if self._table is not None:
            return self._on_table(data, ended=not data)
        if not data:
            raise EOFError
        return self._after_headers(data)

    def _after_headers(self, data: bytes) -> bytes:
        """NTRIP 1 may follow its first line with headers, an empty line, or the data at once."""
        if self._may_be_header is None:
            return data
        rest = _HEADER_LINES.sub(b"", self._may_be_header + data)
        if len(rest) < MAX_HEAD_BYTES and _PART_OF_A_HEADER.fullmatch(rest):
            self._may_be_header = rest
            return b""
        self._may_be_header = None
        return rest

    def _on_first_line(self, data: bytes) -> bytes:
        head = self._head = (self._head or b"") + data
        line, whole, rest = head.partition(b"\n")
        if not whole:
            if len(head) > MAX_HEAD_BYTES or re.search(rb"[^\r -~]", head) or (head and not data):
                raise Refused(_NOT_NTRIP)
            if not data:
                raise EOFError
            return b""
        self._head = None
        if line.startswith(b"ICY 200"):
            self.version = 1
            return self._after_headers(rest)
        if line.startswith(b"SOURCETABLE"):
            return self._on_table(rest, ended=False)
        # Casters' refusals are often not valid HTTP, so only the status is read.
        status = re.match(rb"HTTP/1\.\d +(\d{3})", line)
        if status and status[1] == b"200":
            self._is_http = True
            return self._on_http(head)
        raise self._refusal(int(status[1]) if status else None, line)

    def _refusal(self, status: int | None, line: bytes) -> Refused:
        if status in (401, 403) or line.startswith(b"ERROR - Bad Password"):
            keys = "ntrip.username and its password, and that no other vehicle is using them"
            return Refused(f"the caster refused the login. Check {keys}")
        if status == 404:
            return self._no_mountpoint()
        if status is None:
            return Refused(_NOT_NTRIP)
        return Refused(f"the caster answered {status}. Check ntrip.url, or set ntrip.version = 1")

    def _on_http(self, data: bytes) -> bytes:
        self._http.receive_data(data)
        body = b""
        try:
            while isinstance(event := self._http.next_event(), h11.Response | h11.Data):
                if isinstance(event, h11.Data):
                    body += event.data
                else:
                    self._on_response(event)
        except h11.RemoteProtocolError:
            if self._table is None and self.version is None:
                raise Refused(_NOT_NTRIP) from None
            event = h11.ConnectionClosed()
        ended = event is not h11.NEED_DATA
        if self._table is not None or body.startswith((b"STR;", b"CAS;", b"NET;")):
            return self._on_table(body, ended)
        if ended and not body:
            raise EOFError
        return body

    def _on_response(self, response: h11.Response) -> None:
        content_type = dict(response.headers).get(b"content-type", b"").lower()
        if content_type.startswith(b"text/html"):
            raise Refused("the server sent a web page. Check ntrip.url, and the network's login")
        if content_type.startswith(b"gnss/sourcetable"):
            self._table = b"\n"
        else:
            self.version = 2

    def _on_table(self, data: bytes, ended: bool) -> bytes:
        """A caster sends its table in place of a mountpoint that it does not have."""
        self._table = table = (self._table or b"\n") + data
        if ended or b"ENDSOURCETABLE" in table or len(table) > MAX_TABLE_BYTES:
            raise self._no_mountpoint()
        return b""

    def _no_mountpoint(self) -> Refused:
        names = [n.decode() for n in re.findall(rb"\nSTR;([\w.~+-]{1,100});", self._table or b"")]
        text = f"the caster has no live mountpoint {self._mountpoint}"
        if names:
            more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
            text += f". It lists {', '.join(names[:_NAMES_SHOWN])}{more}"
        return Refused(f"{text}. Check ntrip.url, and the base station")
