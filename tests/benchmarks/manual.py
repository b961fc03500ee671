"""Put measured tables and plots into the manual, where each stands once."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def publish(name, text):
    """Print `text`, and put it between `<!-- name -->` and `<!-- end -->` in the page with them."""
    print(f"\n{name}\n{text}", flush=True)
    marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = (page for page in DOCS.glob("*.md") if marks.search(page.read_text()))
    page.write_text(marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))


def publish_rows(name, header, rows):
    """`publish` a table whose other rows stay as they are. A row is known by its first cell."""
    marks = re.compile(f"<!-- {name} -->\n(.*?)<!-- end -->", re.DOTALL)
    (found,) = filter(None, (marks.search(page.read_text()) for page in DOCS.glob("*.md")))
    kept = [line.strip("| ").split(" | ") for line in found[1].splitlines()[2:]]
    publish(name, table(header, {cells[0]: cells for cells in (*kept, *rows)}.values()))


def save_plot(figure, name):
    (DOCS / "images").mkdir(exist_ok=True)
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90, metadata={"Software": None})
