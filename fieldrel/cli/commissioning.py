"""`fieldrel probe` and `fieldrel test-rules`: trying a plant file out before trusting it."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from fieldrel import documents as doc
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, AsJson, Config
from fieldrel.cli.output import plain, show
from fieldrel.present import Block, Columns, Table


@command("probe")
def probe(
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE", help="Default: all.")] = None,
    all_orders: Annotated[bool, typer.Option("--all-orders", help="Decode registers in every byte order.")] = False,
    browse: Annotated[bool, typer.Option("--browse", help="Also list what is offered, and suggest points.")] = False,
    listen: Annotated[str, typer.Option("--listen", metavar="TIME", help="How long to listen to a broker.")] = "5s",
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Read each source once, and show raw and decoded values. Exits with 1 unless every point has a value."""
    from fieldrel.ingest import LiveSource, ProbeOptions
    from fieldrel.plant.loading import load_plant
    from fieldrel.plant.units import parse_duration
    from fieldrel.service.admin import commissioning

    try:
        listen_s = parse_duration(listen).total_seconds()
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--listen") from None
    plant = load_plant(config)
    for name, settings in plant.sources.items():
        if isinstance(settings, LiveSource) and settings.caution and (not sources or name in sources):
            print(plain(f"Warning: {name}: {settings.caution}"), file=sys.stderr, flush=True)
    document = commissioning.probe(plant, sources or (), ProbeOptions(all_orders, browse, listen_s))
    show(document, as_json, _source_blocks)
    for name, source in document["sources"].items():
        if source["suggested"] and not as_json:  # not as a block, whose lines would be wrapped
            print(f"\nPoints for {plain(name)}, to paste under its `points:`\n\n{source['suggested']}")
    raise typer.Exit(0 if document["ok"] else 1)


def _source_blocks(document: doc.Probe) -> Iterator[Block]:
    for name, source in document["sources"].items():
        yield _findings(f"{name} ({source['protocol']})", "Point", source["points"])
        yield _findings(f"{name} also offers", "Name", source["found"])
    for name, source in document["sources"].items():
        read = sum(row["value"] is not None for row in source["points"])
        yield f"{name}: " + (source["error"] or f"{read} of {len(source['points'])} points have a value.")


def _findings(title: str, heading: str, findings: list[doc.ProbedPoint]) -> Table[doc.ProbedPoint]:
    def detail(key: str) -> Callable[[doc.ProbedPoint], str | None]:
        return lambda row: row["details"].get(key)

    columns: Columns[doc.ProbedPoint] = {
        heading: lambda row: row["name"],
        "Address": lambda row: row["address"],
        "Raw": lambda row: row["raw"],
        "Value": _shown,
        **{key: detail(key) for row in findings for key in row["details"]},
        "Problem": lambda row: row["problem"],
    }
    return Table("probe", title, columns, optional=list(columns), items=findings)


def _shown(row: doc.ProbedPoint) -> str:
    value = row["value"]
    if value is None:
        return "–"
    return f'"{value}"' if isinstance(value, str) else f"{value:.15g} {row['unit'] or ''}".strip()


@command("test-rules")
def test_rules(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="YAML files of tests.")],
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Run the plant's rules over made-up series. Exits with 1 if a result is not the one expected.

    \b
    tests:
      a trip is one failure:
        every: 1s
        series:
          ch1.alarms: 0*3 8*5 0*4   # 8*5 is the value 8, five times
          ch1.running: 1*12         # _ is no sample, bad is a read error
        expect:                     # optional
          states: {CH-1: running*3 failed*5 running*4}
          failures: {CH-1: 1}
    """
    from fieldrel.plant.loading import load_plant
    from fieldrel.service.admin.commissioning import run_rule_tests

    document = run_rule_tests(load_plant(config), files)
    print(doc.as_json(document, indent=2) if as_json else plain("\n\n".join(_paragraphs(document))))
    raise typer.Exit(0 if document["ok"] else 1)


def _paragraphs(document: doc.RuleTrials) -> Iterator[str]:
    for test in document["tests"]:
        verdict = {True: "ok", False: "FAILED", None: "ran"}[test["passed"]]
        lines = [f"{verdict}: {test['name']} ({test['place']})"]
        for name, asset in test["assets"].items():
            counts = f"failures: {asset['failures']}, blips: {asset['blips']}"
            if len(asset["outages"]) > asset["failures"]:
                counts += "; the first outage is no counted failure, since the asset was not seen up before it"
            lines.append(f"{name}: {asset['states']} ({counts})")
        lines += [f"alarm {name}: {alarm['states']}" for name, alarm in test["alarms"].items()]
        yield "\n  ".join([*lines, *test["notes"], *test["mismatches"]])
    verdicts = [test["passed"] for test in document["tests"]]
    unchecked = f", {verdicts.count(None)} with nothing expected" if None in verdicts else ""
    yield f"{verdicts.count(True)} passed, {verdicts.count(False)} failed{unchecked}."
