"""JUnit XML, with one test case for each scenario."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from escort_hil.report.text import printable
from escort_hil.runner import Outcome


def junit(outcomes: Sequence[Outcome], mode: str) -> str:
    statuses = [outcome.status for outcome in outcomes]
    totals = {
        "name": "escort-hil",
        "tests": str(len(outcomes)),
        "failures": str(statuses.count("failed")),
        "errors": "0",
        "skipped": str(statuses.count("skipped")),
        "time": f"{sum(outcome.took_s for outcome in outcomes):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals)
    for outcome in outcomes:
        name, time = printable(outcome.name), f"{outcome.took_s:.3f}"
        case = SubElement(suite, "testcase", classname=f"escort-hil {mode}", name=name, time=time)
        if outcome.skipped:
            SubElement(case, "skipped", message=outcome.skipped)
        elif problems := [printable(problem) for problem in outcome.problems]:
            SubElement(case, "failure", message=problems[0]).text = "\n".join(problems)
            SubElement(case, "system-out").text = "\n".join(
                printable(f"{vehicle} {at:6.2f} {line}")
                for vehicle, result in outcome.results.items()
                for at, line in result.log
            )
    indent(root)
    return tostring(root, "unicode", xml_declaration=True) + "\n"
