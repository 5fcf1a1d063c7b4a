"""Runs tests in a forked process, against source that is changed as it is imported.

Every limit is on CPU time, so a busy machine cannot make a test look hung.
"""

import contextlib
import gc
import json
import os
import signal
import sys
import tempfile
import time
import traceback
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path

import pytest
from hypothesis import Phase, settings

ROOT = Path(__file__).resolve().parents[2]
_OURS = tuple(str(ROOT / folder) for folder in ("agent", "hil", "tests"))
_OPTIONS = ["-qs", "--tb=no", "--assert=plain", "-m", "not realtime", "-p", "no:cacheprovider"]
# No test that runs in simulated time waits. One that does is an error, and never a kill.
_STUCK_S = 1800


class Overrun(KeyboardInterrupt):
    """Neither the code under test nor Hypothesis catches a KeyboardInterrupt."""


class Uncollected(Exception):
    pass


class _Importer:
    def __init__(self, code):
        self.code = code

    def find_spec(self, name, path, target=None):
        spec = PathFinder.find_spec(name, path) if name.startswith("escort_agent") else None
        if spec and spec.origin in self.code:
            spec.loader = SourceFileLoader(name, spec.origin)
            spec.loader.get_code = lambda _: self.code[spec.origin]
            return spec
        return None


class Tests:
    """A pytest plugin that hands the session to `work`, which collects only what it runs."""

    def __init__(self, work):
        self._work, self._items = work, {}

    def pytest_collection(self):
        # A failure is all that is wanted, and shrinking it can take minutes.
        settings.register_profile("unshrunk", settings(), phases=[Phase.explicit, Phase.generate])
        settings.load_profile("unshrunk")
        return True

    def pytest_runtestloop(self, session):
        self._session = session
        self.result = self._work(self)
        return True

    def collect(self, *paths):
        try:
            items = self._session.perform_collect(paths)
        except pytest.UsageError as error:
            raise Uncollected(paths) from error
        if self._session.testsfailed:
            raise Uncollected(paths)
        self._items |= {item.nodeid: item for item in items}
        return [item.nodeid for item in items]

    def pytest_runtest_makereport(self, call):
        if call.excinfo and self._outcome == "passed":
            skipped = call.excinfo.errisinstance((pytest.skip.Exception, pytest.xfail.Exception))
            self._outcome = "skipped" if skipped else "failed"
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            call.excinfo = None  # Saves formatting a traceback that nobody reads.

    def run(self, test, limit_s):
        """The outcome (passed, failed, skipped or overran) and the CPU time."""
        if test not in self._items:
            self.collect(test.partition("::")[0])
        if not (item := self._items.get(test)):
            return "skipped", 0
        self._outcome, start = "passed", time.process_time()
        try:
            signal.setitimer(signal.ITIMER_PROF, limit_s)
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
            # The code under test may catch the interruption, and then fail because of it.
            if not signal.setitimer(signal.ITIMER_PROF, 0)[0]:
                self._outcome = "overran"
        except Overrun:
            self._outcome = "overran"
            self._session._setupstate.teardown_exact(None)
        return self._outcome, time.process_time() - start


def _overrun(*_):
    raise Overrun


def _session(work):
    os.chdir(ROOT)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    tests = Tests(work)
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            pytest.main([*_OPTIONS, "--basetemp", scratch], [tests])
        if not hasattr(tests, "result"):
            output.seek(0)
            sys.exit(f"The tests could not be run:\n{output.read()[-3000:]}")
    return tests.result


def import_libraries(paths):
    """Imports what these tests import and forgets our own part, so that a fork starts warm."""
    sys.path[:0] = _OURS
    sys.dont_write_bytecode = False
    _session(lambda tests: [__import__(".".join(Path(p).with_suffix("").parts[1:])) for p in paths])
    # A nested package finds its path through its parent, so the deepest are forgotten first.
    for name, module in sorted(sys.modules.items(), reverse=True):
        places = [getattr(module, "__file__", None) or "", *vars(module).get("__path__", ())]
        if any(p.startswith(_OURS) and Path(p).parent != Path(__file__).parent for p in places):
            del sys.modules[name]
    gc.collect()
    gc.freeze()


def forked(work, code):
    """What `work(tests)` returns in a new process, where `code` replaces the files it names."""
    with tempfile.TemporaryFile("w+") as answer:
        if not (child := os.fork()):
            try:
                signal.alarm(_STUCK_S)
                signal.signal(signal.SIGPROF, _overrun)
                sys.meta_path.insert(0, _Importer(code))
                json.dump(_session(work), answer)
                answer.flush()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            os._exit(1)
        if os.waitpid(child, 0)[1]:
            raise RuntimeError("A process that ran tests ended without an answer.")
        answer.seek(0)
        return json.load(answer)
