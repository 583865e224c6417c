"""`fieldrel probe` and `fieldrel test-rules`: trying a plant file out before trusting it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Config
from fieldrel.cli.output import plain, print_json, print_table


def register(app: typer.Typer) -> None:
    app.command("probe")(probe)
    app.command("test-rules")(test_rules)


def probe(
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE", help="Default: all.")] = None,
    all_orders: Annotated[bool, typer.Option("--all-orders", help="Decode registers in every byte order.")] = False,
    browse: Annotated[bool, typer.Option("--browse", help="Also list a server's nodes or a broker's topics.")] = False,
    listen: Annotated[str, typer.Option("--listen", metavar="TIME", help="How long to listen to a broker.")] = "5s",
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Read each source once, and show raw and decoded values. Exits with 1 unless every point has a value."""
    from fieldrel.ingest import ProbeOptions
    from fieldrel.plant.loading import load_plant
    from fieldrel.plant.units import parse_duration
    from fieldrel.service.admin import probe as service

    try:
        listen_s = parse_duration(listen).total_seconds()
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--listen") from None
    document = service.probe(load_plant(config), sources or (), ProbeOptions(all_orders, browse, listen_s))
    if as_json:
        print_json(document)
    else:
        _print_sources(document["sources"])
    raise typer.Exit(0 if document["ok"] else 1)


def _print_sources(sources: dict[str, Any]) -> None:
    for name, source in sources.items():
        _print_findings(f"{name} ({source['protocol']})", "Point", source["points"])
        _print_findings(f"{name} also offers", "Name", source["found"])
    for name, source in sources.items():
        read = sum(row["value"] is not None for row in source["points"])
        print(plain(f"{name}: " + (source["error"] or f"{read} of {len(source['points'])} points have a value.")))


def _print_findings(title: str, heading: str, findings: list[dict[str, Any]]) -> None:
    rows = [
        {heading: row["name"], "Address": row["address"], "Raw": row["raw"], "Value": _shown(row), **row["details"]}
        for row in findings
    ]
    for row, finding in zip(rows, findings, strict=True):
        row["Problem"] = finding["problem"]
    columns = list(dict.fromkeys(column for row in rows for column, cell in row.items() if cell))
    columns.sort(key=lambda column: column == "Problem")
    print_table(title, columns, ([row.get(column) or "" for column in columns] for row in rows), len(columns))


def _shown(row: dict[str, Any]) -> str:
    value = row["value"]
    if value is None:
        return "–"
    return f'"{value}"' if isinstance(value, str) else f"{value:.15g} {row['unit'] or ''}".strip()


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
    from fieldrel.service.admin.rule_tests import run_rule_tests

    document = run_rule_tests(load_plant(config), files)
    if as_json:
        print_json(document)
    else:
        for test in document["tests"]:
            _print_test(test)
        verdicts = [test["passed"] for test in document["tests"]]
        unchecked = f", {verdicts.count(None)} with nothing expected" if None in verdicts else ""
        print(f"{verdicts.count(True)} passed, {verdicts.count(False)} failed{unchecked}.")
    raise typer.Exit(0 if document["ok"] else 1)


def _print_test(test: dict[str, Any]) -> None:
    verdict = {True: "ok", False: "FAILED", None: "ran"}[test["passed"]]
    lines = [f"{verdict}: {test['name']} ({test['place']})"]
    for name, asset in test["assets"].items():
        counts = f"failures: {asset['failures']}, blips: {asset['blips']}"
        if len(asset["outages"]) > asset["failures"]:
            counts += "; the first outage is no counted failure, since the asset was not seen up before it"
        lines.append(f"  {name}: {asset['states']} ({counts})")
    lines += [f"  alarm {name}: {alarm['states']}" for name, alarm in test["alarms"].items()]
    lines += [f"  {line}" for line in (*test["notes"], *test["mismatches"])]
    print(plain("\n".join(lines)), end="\n\n")
