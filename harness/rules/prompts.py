"""The texts in `prompts/`, filled in. Values are inserted as they are, never as templates."""

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from harness.bundled import PROMPTS
from hei.actions import short_names

_TEMPLATES = Environment(
    loader=FileSystemLoader(PROMPTS, encoding="utf-8"),
    undefined=StrictUndefined,
    trim_blocks=True,
    autoescape=False,
)
_TEMPLATES.filters["short"] = short_names


def text(name: str, /, **values: object) -> str:
    """The text of the `protocol` among the values, if it has its own, or else the shared one."""
    own = f"{values.get('protocol', '.')}/{name}.md"
    return _TEMPLATES.select_template([own, f"{name}.md"]).render(values).strip()
