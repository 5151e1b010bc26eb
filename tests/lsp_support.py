"""A small project with names in several scripts, and an editor's way of counting in it."""

import re

from lsprotocol import types

LIBRARY = """\
shockspec 2
data d { file = "made_up.csv" }
variable 𠮷利率 = d["10 år"] as rate
run titta: describe { variables = 𠮷利率 }
"""
MAIN = """\
shockspec 2
use "lib.shock"
let länder  = [SE, DK]
let höjning = +200bp
for c in länder { variable hus_$c "🏠 $c" = d["$c"] as index }
model m: varx { targets = [hus_$c for c in länder]; drivers = 𠮷利率 }
scenario upp "📈" { shock 𠮷利率 by höjning }
portfolio bok { position x { value = 1m; price = hus_SE } }
run år: simulate { models = m; scenarios = upp; portfolio = bok; paths = 1k; limit.upp = 1m }
"""


def write_project(folder):
    rows = "".join(f"2020Q{n},10{n},20{n},{0.5 + n / 2}\n" for n in range(1, 5))
    other = 'shockspec 2\nuse "lib.shock"\nscenario ned { shock 𠮷利率 by -1pp }'
    files = {
        "made_up.csv": "date,SE,DK,10 år\n" + rows,
        "lib.shock": LIBRARY,
        "main.shock": MAIN,
        "other.shock": other,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def position(text, before):
    """The end of the first `before`, in UTF-16 code units."""
    lines = re.split("\r\n?|\n", text[: text.index(before) + len(before)])
    return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)


def edited(text, edits):
    lines = [line.encode("utf-16-le") for line in re.split("(?<=\n)", text)]
    content = b"".join(lines)
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        start, end = (
            sum(map(len, lines[: at.line])) + 2 * at.character for at in (edit.range.start, edit.range.end)
        )
        content = content[:start] + edit.new_text.encode("utf-16-le") + content[end:]
    return content.decode("utf-16-le")
