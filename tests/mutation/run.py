"""Puts a seeded sample of faults into the code that decides what is sent and shown.

A fault is killed if a simulated-time test that passes without it fails or hangs with it.
Exits 1 if fewer than 85% are killed.
"""

import argparse
import hashlib
import sys
import time

from mutants import mutants
from survey import Source, candidates, survey
from trial import ROOT, Uncollected, forked, import_libraries

PACKAGE = ROOT / "agent" / "escort_agent"
REQUIRED = 0.85
TARGETS = [
    *("fusion/*.py", "timescale/*.py", "core/*.py", "escort/*.py"),
    *("monitor/display.py", "monitor/sources.py", "monitor/traffic.py"),
]
TEST_FOLDERS = ["fusion", "timescale", "core", "escort", "monitor"]


def hang_s(cost_s):
    """A test hangs if it takes this much CPU time, where it took `cost_s` without the fault."""
    return 5 + 20 * cost_s


def shuffled(sources, seed):
    """Ranked by a hash of the fault, so an edit elsewhere does not change which are drawn."""

    def rank(each):
        source, mutant = each
        line = source.lines[mutant.line - 1]
        key = f"{seed} {source.name} {line} {mutant.column} {mutant.after}"
        return hashlib.sha256(key.encode()).digest()

    return sorted(((source, each) for source in sources for each in mutants(source.text)), key=rank)


def attempt(source, mutant, tests_to_run, budget_s):
    """The outcome, and the test that gave it or how many tests passed."""

    def work(tests):
        for done, (test, cost_s) in enumerate(tests_to_run):
            if time.process_time() > budget_s:
                return "SURVIVED", f"{done} of {len(tests_to_run)} tests"
            try:
                outcome, _ = tests.run(test, hang_s(cost_s))
            except Uncollected:
                return "unusable", test
            if outcome in ("failed", "overran"):
                return "killed" if outcome == "failed" else "hung", test
        return "SURVIVED", f"all {len(tests_to_run)} tests"

    code = compile(mutant.applied_to(source.text), source.path, "exec")
    return forked(work, {str(source.path): code})


def failing_anyway(killers, surveyed):
    def work(tests):
        return [t for t in sorted(killers) if tests.run(t, hang_s(surveyed[t][0]))[0] != "passed"]

    return forked(work, {})


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="of the sample, only these: FOLDER/ or FILE:LINE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100, help="the size of the sample")
    parser.add_argument("--budget", type=float, default=5, help="CPU seconds to spend on a fault")
    parser.add_argument("--reuse", action="store_true", help="survey only changed test files")
    parser.add_argument("--verbose", action="store_true", help="also list the killed faults")
    return parser.parse_args()


def main():
    options = arguments()
    sources = [Source(path) for pattern in TARGETS for path in sorted(PACKAGE.glob(pattern))]
    paths = [path for name in TEST_FOLDERS for path in (ROOT / "tests" / name).rglob("test_*.py")]
    files = sorted(str(path.relative_to(ROOT)) for path in paths)
    import_libraries(files)
    surveyed = survey(sources, files, options.reuse)
    faults = shuffled(sources, options.seed)
    print(f"{len(faults)} possible faults, {len(surveyed)} quick tests", flush=True)
    killers, drawn, tried = [], 0, 0
    for source, mutant in faults:
        if drawn == options.count:
            break
        drawn += 1
        place = f"{source.name}:{mutant.line}"
        if options.only and not f"{place}:".startswith(tuple(map(_prefix, options.only))):
            continue
        tests = candidates(surveyed, source, mutant.line)
        outcome, detail = attempt(source, mutant, tests, options.budget)
        # A fault that stops the tests from loading shows nothing, so the next one takes its place.
        drawn -= outcome == "unusable"
        tried += outcome != "unusable"
        if outcome in ("killed", "hung"):
            killers.append(detail)
        if outcome != "killed" or options.verbose:
            print(f"{outcome} {place}  {mutant.before}  ->  {mutant.after}  ({detail})", flush=True)
    if not tried:
        sys.exit("No fault of the sample is there.")
    if unsound := failing_anyway(set(killers), surveyed):
        sys.exit("These tests fail without any fault:\n" + "\n".join(unsound))
    print(f"{len(killers)} of {tried} faults were killed ({len(killers) / tried:.0%})")
    sys.exit(len(killers) < REQUIRED * tried)


def _prefix(place):
    return f"{place}:" if place[-1].isdigit() else place


if __name__ == "__main__":
    main()
