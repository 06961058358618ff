"""The texts in `prompts/`, filled in. Values are inserted as they are, never as templates."""

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from harness.bundled import PROMPTS

_TEMPLATES = Environment(
    loader=FileSystemLoader(PROMPTS, encoding="utf-8"),
    undefined=StrictUndefined,
    trim_blocks=True,
    autoescape=False,
)


def text(name: str, /, **values: object) -> str:
    return _TEMPLATES.get_template(f"{name}.md").render(values).strip()
