"""Users' words stay as they were typed: no markup, and no control characters."""

from rich.text import Text

from sposhcat.report.text import printable


def lines(texts: list[str], style: str = "") -> Text:
    return Text("\n".join(map(printable, texts)), style)
