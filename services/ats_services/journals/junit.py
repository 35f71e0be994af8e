"""A verdict as JUnit XML: one suite, with a test case for each check."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ats_services.journals.verdict import FINDINGS_KEPT, Verdict


def junit_xml(verdict: Verdict) -> bytes:
    counts = {
        "tests": str(len(verdict.checks)),
        "failures": str(verdict.count("failed")),
        "errors": "0",
        "skipped": str(verdict.count("skipped")),
    }
    suites = Element("testsuites", counts, name="ats verify")
    suite = SubElement(suites, "testsuite", counts, name=verdict.source)
    for check in verdict.checks:
        case = SubElement(suite, "testcase", classname="ats.verify", name=check.name)
        if check.result == "failed":
            failure = SubElement(case, "failure", message=f"{check.summary}; {check.findings[0]}")
            failure.text = "\n".join(check.listing(FINDINGS_KEPT))
        elif check.result == "skipped":
            SubElement(case, "skipped", message=check.summary)
    if verdict.notes:
        SubElement(suite, "system-out").text = "\n".join(verdict.notes)
    indent(suites)
    document: bytes = tostring(suites, encoding="utf-8", xml_declaration=True)
    return document + b"\n"
