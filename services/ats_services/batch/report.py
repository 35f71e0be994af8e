"""A batch's ``report.html``: one page that needs no other file and no network."""

from ats_services.analysis.pages import render_page
from ats_services.batch.plots import policies_svg, sweep_svg, trade_off_svg
from ats_services.batch.table import Table

MAX_FAILURES_SHOWN = 100


def render_report(table: Table) -> str:
    metrics_svg = sweep_svg if table.batch.swept else policies_svg
    return render_page(
        "batch/report.html.jinja",
        table=table,
        summary=table.summary(),
        scenario=table.batch.setup.scenario,
        failures=table.failures[:MAX_FAILURES_SHOWN],
        trade_off=trade_off_svg(table) if table.columns else None,
        metrics=metrics_svg(table) if table.columns else None,
    )
