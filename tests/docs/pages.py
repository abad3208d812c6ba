import re
from textwrap import dedent

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    """Fenced code, also where a list indents it."""
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.M | re.S)
    return [dedent(block) for block in found]


def prose(text):
    return re.sub(r"^ *```.*?^ *```", "", text, flags=re.M | re.S)


def code_words(text):
    """The whole names in inline code, so that `value_from` does not vouch for `value`."""
    spans = re.findall("`([^`]+)`", prose(text))
    return {word for span in spans for word in re.findall(r"[\w-]+", span)}


def table_keys(text, heading):
    """What stands in backticks in the first column of the tables under the heading."""
    section = re.split(r"^#+ ", text.partition(f"# {heading}\n")[2], flags=re.M)[0]
    cells = re.findall(r"^\|(.*?)\|", section, re.M)
    return {key for cell in cells for key in re.findall("`(.+?)`", cell)}
