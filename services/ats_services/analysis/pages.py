"""Reports are single pages that need no other file and no network."""

from collections.abc import Callable, Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined


def render_page(
    template: str, filters: Mapping[str, Callable[..., str]] | None = None, **values: object
) -> str:
    """Values are escaped, so a name from a scenario stays text."""
    pages = Environment(
        loader=PackageLoader("ats_services", "."), autoescape=True, undefined=StrictUndefined
    )
    pages.filters |= filters or {}
    return pages.get_template(template).render(values)
