"""Writes reports as single HTML files, which need nothing beside them."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_templates = Environment(loader=PackageLoader(__name__), autoescape=True, undefined=StrictUndefined)


def render(template: str, **content: Any) -> str:
    return _templates.get_template(template).render(content)


def write_report(template: str, path: Path, **content: Any) -> None:
    path.write_text(render(template, **content), encoding="utf-8")
