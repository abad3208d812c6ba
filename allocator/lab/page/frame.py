"""What the pages share: the document around their articles, and escaped pieces of HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template


def document(title: str, articles: Iterable[str], scripts: str = "") -> str:
    """`title` is text. The rest is HTML."""
    return fill(
        "page.html",
        title=escape(title),
        style=resource("page.css"),
        articles="".join(articles),
        scripts=scripts,
    )


def fill(template: str, **html: str) -> str:
    return Template(resource(template)).substitute(html)


def each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def cells(headings: Sequence[str], figures: Sequence[str]) -> str:
    """Each figure carries its heading, so that a phone can show a row as a card."""
    return "".join(
        f'<td data-heading="{escape(heading)}">{escape(figure)}</td>'
        for heading, figure in zip(headings, figures, strict=True)
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>{cells(headings[1:], figures)}</tr>'
        for name, *figures in rows
    )
    head = f"<thead><tr>{each('th', headings)}</tr></thead>"
    return f'<div class="scroll"><table class="cards">{head}<tbody>{body}</tbody></table></div>'


def resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
