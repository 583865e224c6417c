// Lays out the JSON that pdf.py passes in. Its strings are placed as text and never evaluated.
#let report = json(bytes(sys.inputs.report))
#let ink = rgb("#1d2733")
#let accent = rgb("#1f5c8b")
#let muted = rgb("#566270")
#let rule = rgb("#d9dee4")
#let tones = (good: rgb("#1b6b3a"), bad: rgb("#b3261e"), warn: rgb("#8a5a00"), unknown: rgb("#8a5a00"), idle: muted, info: accent)

#set document(title: report.title + ": " + report.site)
#set text(font: report.font, size: 10.5pt, fill: ink, lang: "en", ligatures: false, number-width: "tabular")
#set par(leading: 0.55em, spacing: 0.95em)
#set page(
  paper: "a4",
  flipped: report.landscape,
  margin: (x: 18mm, top: 20mm, bottom: 20mm),
  header: if report.warning != none { align(center, text(fill: tones.bad, weight: "bold", report.warning)) },
  footer: context {
    set text(size: 8.5pt, fill: muted)
    grid(
      columns: (1fr, auto),
      column-gutter: 2em,
      [#report.site · #report.title],
      [#report.made · Page #counter(page).display("1 of 1", both: true)],
    )
  },
)
#show heading: it => block(above: 1.5em, below: 0.8em, sticky: true, text(size: 13.5pt, fill: accent, it.body))

#let cell((words, tone, below)) = {
  if tone == none { words } else { text(fill: tones.at(tone), weight: "bold", words) }
  if below != "" { linebreak() + text(size: 0.85em, fill: muted, below) }
}
#let caption(title) = if title != "" { block(above: 1.3em, below: 0.55em, sticky: true, strong(title)) }

#block(width: 100%, stroke: (bottom: 1.2pt + accent), inset: (bottom: 9pt), below: 1.3em)[
  #text(size: 12pt, fill: muted, report.site)
  #block(above: 0.9em, below: 1.1em, text(size: 22pt, weight: "bold", fill: accent, report.title))
  #text(size: 12pt, report.subtitle)
]

#for item in report.blocks {
  if item.kind == "heading" {
    heading(item.text)
  } else if item.kind == "paragraph" {
    par(item.text)
  } else if item.kind == "notes" and item.warning {
    for line in item.items { block(width: 100%, stroke: 1pt + tones.warn, inset: 6pt, strong("Warning: ") + line) }
  } else if item.kind == "notes" {
    set text(size: 9.5pt)
    list(spacing: 0.7em, ..item.items)
  } else if item.kind == "facts" {
    set text(size: 10pt)
    let pairs = item.items.map(((label, value)) => (text(fill: muted, label), cell(value)))
    if item.short {
      // Read down the left half, then down the right.
      let half = calc.ceil(pairs.len() / 2)
      pairs = range(half).map(row => pairs.at(row) + pairs.at(row + half, default: ("", "")))
    }
    block(breakable: not item.short, grid(
      columns: if item.short { (1.15fr, 1fr) * 2 } else { (1.15fr, 3.15fr) },
      stroke: (bottom: 0.4pt + rule),
      inset: (y: 4pt, right: 6pt),
      ..pairs.flatten(),
    ))
  } else if item.kind == "table" {
    caption(item.title)
    set text(size: 9pt)
    if item.note != "" { block(below: 0.6em, sticky: true, text(fill: muted, item.note)) }
    set table.cell(breakable: false)
    block(breakable: item.cells.len() > 8 * item.columns.len(), table(
      columns: item.widths.map(width => width * 1fr),
      align: (x, y) => (if item.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      stroke: (_, y) => (bottom: if y == 0 { 0.8pt + accent } else { 0.4pt + rule }),
      fill: (_, y) => if y == 0 { rgb("#eef3f8") },
      // Text that follows a column of numbers would otherwise read as part of it.
      inset: (x, _) => (y: 3.7pt, right: 4pt, left: if x > 0 and item.numeric.at(x - 1) and not item.numeric.at(x) { 14pt } else { 4pt }),
      table.header(..item.columns.map(strong)),
      ..item.cells.map(cell),
    ))
    if item.cut != none { par(emph(item.cut)) }
  } else if item.kind == "chart" {
    caption(item.title)
    block(image(bytes(item.svg), format: "svg", width: 170mm, alt: item.title))
  } else if item.kind == "signatures" {
    let line(label) = block(width: 100%, above: 2.6em, stroke: (top: 0.5pt + ink), inset: (top: 4pt), text(size: 8.5pt, fill: muted, label))
    block(breakable: false, above: 2em, grid(
      columns: (1fr,) * item.roles.len(),
      column-gutter: 14mm,
      ..item.roles.map(role => strong(role) + line("Name") + line("Date and signature")),
    ))
  }
}
