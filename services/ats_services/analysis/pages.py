"""Reports are single pages that need no other file and no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def render_page(template: str, **values: object) -> str:
    """Values are escaped, so a name from a scenario stays text."""
    pages = Environment(
        loader=PackageLoader("ats_services", "."), autoescape=True, undefined=StrictUndefined
    )
    return pages.get_template(template).render(values)
