"""The two pages: the owner's, and the phone's."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader


@cache
def render_page(name: str) -> str:
    templates = Environment(loader=FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True)
    return templates.get_template(name).render()
