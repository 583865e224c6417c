"""A report as one HTML file that needs nothing else: no script, no font and no link."""

from html import escape
from typing import Any

from fieldrel.present import Cell, Facts, Heading, Notes, Table
from fieldrel.reports import document
from fieldrel.reports.charts import chart_svg
from fieldrel.reports.document import SIMULATED, Imprint, Part, Report, printable

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
body.wide { max-width: 84rem }
header { border-bottom: 2px solid #1f5c8b; margin-bottom: 1.2rem } header p { margin: .3rem 0 .6rem }
h1, h2 { color: #1f5c8b } h1 { margin: 0 } h2 { margin: 2rem 0 .6rem }
caption, figcaption { font-weight: 600; text-align: left; padding: .8rem 0 .3rem }
.scroll { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .3rem .5rem; border-bottom: 1px solid #d9dee4 }
th { background: #eef3f8; border-color: #1f5c8b; vertical-align: bottom }
.number + :not(.number) { padding-left: 1.4rem }
td, dd, p { white-space: pre-line } .number { text-align: right } td.number, td.time { white-space: pre }
small { display: block; color: #566270; font-weight: 400 }
dl { display: grid; grid-template-columns: minmax(8rem, 1fr) minmax(0, 3fr) }
dt, dd { margin: 0; padding: .3rem .5rem .3rem 0; border-bottom: 1px solid #d9dee4 }
dt, footer, .site, .signatures p { color: #566270 } ul, footer { font-size: 14px } footer { margin-top: 2rem }
figure { margin: 0 0 1rem; break-inside: avoid } svg { width: 100%; max-width: 46rem }
.good { color: #1b6b3a } .bad { color: #b3261e } .warn, .unknown { color: #8a5a00 }
.warning { border: 2px solid; padding: .4rem; text-align: center; font-weight: 600 }
.signatures { display: flex; gap: 3rem; margin-top: 2rem; break-inside: avoid } .signatures div { flex: 1 }
.signatures p { border-top: 1px solid #1d2733; margin-top: 2.6rem; font-size: 13px }
"""


def write_html(report: Report, imprint: Imprint) -> bytes:
    site, title = _text(imprint.site), _text(report.title)
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}: {site}</title><style>{_STYLE}</style></head>",
        '<body class="wide">' if report.landscape else "<body>",
        f'<header><p class="site">{site}</p><h1>{title}</h1><p>{_text(report.subtitle)}</p></header><main>',
        f'<p class="warning bad">{SIMULATED}</p>' if imprint.simulated else "",
        *map(_block, report.shown),
        f"</main><footer>{_text(imprint.made)}</footer></body></html>\n",
    ]
    return "\n".join(lines).encode()


def _text(text: str) -> str:
    return escape(printable(text))


def _cell(cell: Cell) -> str:
    words, tone = _text(cell.words), cell.tone or next((part.tone for part in cell.parts), None)
    return (f'<strong class="{tone}">{words}</strong>' if tone else words) + (
        f"<small>{_text(cell.below)}</small>" if cell.below else ""
    )


def _table(table: Table[Any]) -> str:
    classes = [' class="number"' if right else "" for right in table.grid.numeric]
    head = "".join(
        f'<th scope="col"{css}>{_text(name)}</th>' for name, css in zip(table.grid.headings, classes, strict=True)
    )
    rows = ("".join(f'<td class="{cell.kind}">{_cell(cell)}</td>' for cell in row) for row in table.grid.rows)
    caption = f"<caption>{_cell(Cell(table.title, below=table.note))}</caption>" if table.title else ""
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<div class="scroll"><table>{caption}<thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'


def _block(block: Part) -> str:
    match block:
        case Heading(text):
            return f"<h2>{_text(text)}</h2>"
        case str(text):
            return f"<p>{_text(text)}</p>"
        case Notes(items=lines, warning=True):
            return "".join(f'<p class="warning warn">Warning: {_text(line)}</p>' for line in lines)
        case Notes(items=lines):
            return f"<ul>{''.join(f'<li>{_text(line)}</li>' for line in lines)}</ul>"
        case Facts(items=items):
            return f"<dl>{''.join(f'<dt>{_text(label)}</dt><dd>{_cell(value)}</dd>' for label, value in items)}</dl>"
        case document.Signatures(roles):
            boxes = (f"<div><strong>{_text(role)}</strong><p>Name</p><p>Date and signature</p></div>" for role in roles)
            return f'<div class="signatures">{"".join(boxes)}</div>'
        case document.BarChart() | document.LineChart():
            return f"<figure><figcaption>{_text(block.title)}</figcaption>{chart_svg(block, 'sans-serif')}</figure>"
        case Table():
            return _table(block)
