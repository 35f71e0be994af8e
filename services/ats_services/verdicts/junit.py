"""A verdict as JUnit XML: one suite, with a test case for each check."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ats_services.verdicts.verdict import Verdict


def junit_xml(verdict: Verdict, command_name: str) -> bytes:
    """An interrupted verdict has an error too, or a build server would show it as a pass."""
    errors = 1 if verdict.result == "interrupted" else 0
    counts = {
        "tests": str(len(verdict.checks) + errors),
        "failures": str(len(verdict.named("failed"))),
        "errors": str(errors),
        "skipped": str(len(verdict.named("skipped"))),
    }
    suites = Element("testsuites", counts, name=f"ats {command_name}")
    suite = SubElement(suites, "testsuite", counts, name=verdict.source)

    def test_case(name: str) -> Element:
        return SubElement(suite, "testcase", classname=f"ats.{command_name}", name=name)

    for check in verdict.checks:
        case = test_case(check.name)
        if check.result == "failed":
            failure = SubElement(case, "failure", message=f"{check.summary}; {check.failures[0]}")
            failure.text = "\n".join(check.listing())
        elif check.result == "skipped":
            SubElement(case, "skipped", message=check.summary)
    if errors:
        SubElement(test_case("completed"), "error", message="it was interrupted")
    if verdict.notes:
        SubElement(suite, "system-out").text = "\n".join(verdict.notes)
    indent(suites)
    document: bytes = tostring(suites, encoding="utf-8", xml_declaration=True)
    return document + b"\n"
