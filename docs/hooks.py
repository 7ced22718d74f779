"""What the site adds to Markdown: equations as MathML, and a reference of the public names."""

import html
import inspect
import re
from functools import reduce

from latex2mathml.converter import convert

import netsim


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"<!-- members of (\S+) -->", lambda found: _members(found[1]), markdown)


def on_page_content(content: str, **_: object) -> str:
    """MathML needs no script, so the site works offline."""
    return re.sub(
        r'<div class="arithmatex">\\\[(.*?)\\\]</div>',
        lambda found: convert(html.unescape(found[1]), display="block"),
        content,
        flags=re.DOTALL,
    )


def _members(name: str) -> str:
    module = reduce(getattr, name.split(".")[1:], netsim)
    if not hasattr(module, "__all__"):
        return f"::: {name}\n    options: {{show_root_heading: false, show_if_no_docstring: true}}"
    things = [getattr(module, member) for member in sorted(module.__all__, key=str.casefold)]
    things = [t for t in things if module is netsim or t is not netsim.Graph]  # it has two homes
    return "\n\n".join(
        f"::: {t.__module__}.{t.__name__}" for t in things if not inspect.ismodule(t)
    )
