import re

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def table_keys(text, heading):
    """What stands in backticks in the first column of the first table under the heading."""
    below = text.partition(f"# {heading}\n")[2]
    table = re.search(r"(^\|.*\n)+", below, re.M)[0]
    return {key for row in table.splitlines() for key in re.findall("`(.+?)`", row.split("|")[1])}
