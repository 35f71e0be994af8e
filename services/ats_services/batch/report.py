"""A batch's ``report.html``: one page that needs no other file and no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from ats_services.batch.plots import policies_svg, sweep_svg, trade_off_svg
from ats_services.batch.table import Table

MAX_FAILURES_SHOWN = 100


def render_report(table: Table) -> str:
    pages = Environment(
        loader=PackageLoader("ats_services.batch", "."), autoescape=True, undefined=StrictUndefined
    )
    metrics_svg = sweep_svg if table.batch.swept else policies_svg
    return pages.get_template("report.html.jinja").render(
        table=table,
        summary=table.summary(),
        scenario=table.batch.setup.scenario,
        failures=table.failures[:MAX_FAILURES_SHOWN],
        trade_off=trade_off_svg(table) if table.columns else None,
        metrics=metrics_svg(table) if table.columns else None,
    )
