"""JUnit XML, with one test case for each scenario or rule."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from escort_hil.report.text import printable
from escort_hil.runner import Outcome


class Case(NamedTuple):
    name: str
    took_s: float
    problems: list[str]
    skipped: str | None
    output: str
    """Written for a failure only."""


def junit(outcomes: Sequence[Outcome], mode: str) -> str:
    def log(outcome: Outcome) -> str:
        return "\n".join(
            printable(f"{vehicle} {at:6.2f} {line}")
            for vehicle, result in outcome.results.items()
            for at, line in result.log
        )

    cases = [Case(o.name, o.took_s, o.problems, o.skipped, log(o)) for o in outcomes]
    return suite(mode, cases)


def suite(kind: str, cases: Sequence[Case]) -> str:
    totals = {
        "name": "escort-hil",
        "tests": str(len(cases)),
        "failures": str(sum(bool(case.problems) for case in cases)),
        "errors": "0",
        "skipped": str(sum(bool(case.skipped) for case in cases)),
        "time": f"{sum(case.took_s for case in cases):.3f}",
    }
    root = Element("testsuites", totals)
    parent = SubElement(root, "testsuite", totals)
    for case in cases:
        name, time = printable(case.name), f"{case.took_s:.3f}"
        node = SubElement(parent, "testcase", classname=f"escort-hil {kind}", name=name, time=time)
        if case.skipped:
            SubElement(node, "skipped", message=case.skipped)
        elif problems := [printable(problem) for problem in case.problems]:
            SubElement(node, "failure", message=problems[0]).text = "\n".join(problems)
            SubElement(node, "system-out").text = case.output
    indent(root)
    return tostring(root, "unicode", xml_declaration=True) + "\n"
