"""`safety`: the levels of safety functions, as designed and in real use."""

from typing import Annotated, Any

import typer

from fieldrel.cli.listing import derived_site
from fieldrel.cli.options import PLANT_FILE, AsJson, Config
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.words import number, percent


def safety(
    name: Annotated[str | None, typer.Argument(metavar="[FUNCTION]", help="Default: all.")] = None,
    config: Config = PLANT_FILE,
    design: Annotated[bool, typer.Option("--design", help="Only as designed. Needs no database.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show PFHD, SIL and PL of safety functions, with their parts' wear and their tests. An indication only."""
    if design:
        from fieldrel.plant.loading import load_plant
        from fieldrel.service.safety.design import safety_design

        document = safety_design(load_plant(config), name)
    else:
        from fieldrel.service.safety.functions import safety as in_use

        with derived_site(config) as site:
            document = in_use(site, name)
    if as_json:
        print_json(document)
        return
    for key, function in document["safety_functions"].items():
        _print_function(key, function)
    print(document["notice"] if document["safety_functions"] else "The plant file has no safety_functions yet.")


def _print_levels(title: str, assessment: dict[str, Any]) -> None:
    from fieldrel.present.safety import level, verdict

    every = (*assessment["subsystems"].items(), ("Whole function", assessment))
    levels = [
        [
            name,
            own.get("architecture", "") or ("stated" if "role" in own else ""),
            level(own["sil"]),
            level(own["sil_cap"]),
            None if assessment["low_demand"] else level(own["pl"]),
            own.get("category", ""),
        ]
        for name, own in every
    ]
    columns = ["Subsystem", "Type", "SIL", "SIL cap", "PL", "Category"]
    print_table(f"{title}: {verdict(assessment)}", columns, levels, text_columns=2)
    figures = [
        [name, *(None if value is None else f"{value:.2e}" for value in (*own["pfhd"].values(), own["pfd_avg"]))]
        for name, own in every
    ]
    print_table(f"{title}: dangerous failure", ["Subsystem", "PFHD, IEC", "Markov", "ISO", "PFDavg"], figures)


def _day(written: str | None) -> str | None:
    return written and written[: len("2026-01-31")]


def _print_use(function: dict[str, Any]) -> None:
    parts = function["parts"].items()
    cycles = [
        [name, number(part["assumed_cycles_per_year"]), number(part["real_cycles_per_year"]), percent(part["coverage"])]
        for name, part in parts
        if part["b10d"]
    ]
    print_table("Cycles a year", ["Part", "Assumed", "Real", "Life observed"], cycles)
    lives = [
        [name, percent(part["b10d_used"]), _day(part["assumed_replace_by"]), _day(part["replace_by"])]
        for name, part in parts
        if part["installed"]
    ]
    print_table("Wear", ["Part", "B10d used", "Planned life to", "Replace by"], lives)
    tests = [
        [
            test["subsystem"] or "proof test",
            number(test["interval_h"]),
            number(test["real_interval_h"]),
            _day(test["last"]),
            _day(test["due"]),
            {True: "yes", False: "no", None: None}[test["overdue"]],
        ]
        for test in function["tests"]
    ]
    print_table("Tests", ["Test", "Every, h", "Real, h", "Last", "Due", "Overdue"], tests)
    if demands := function["demands"]:
        print(
            f"Demands a year: {number(demands['assumed_per_year'])} assumed, {number(demands['real_per_year'])} real."
        )
    for finding in function["findings"]:
        order = f" See order {finding['order_id']}." if finding["order_id"] else ""
        print(plain(f"{finding['severity'].capitalize()}: {finding['message']}{order}"))


def _print_function(name: str, function: dict[str, Any]) -> None:
    from fieldrel.present.safety import function_notes, requirement

    print(plain(f"{name}{': ' + function['description'] if function['description'] else ''}"))
    print(f"Required: {requirement(function)}.\n")
    _print_levels("As designed", function["design"])
    if "real" in function:
        _print_levels("In real use", function["real"])
        _print_use(function)
    else:
        rows = [
            [key, *(number(part[of]) for of in ("b10d", "assumed_cycles_per_year", "assumed_t10d_years"))]
            for key, part in function["parts"].items()
            if part["b10d"]
        ]
        print_table("Wear", ["Part", "B10d", "Cycles a year", "T10d, years"], rows)
    for note in function_notes(function):
        print(plain(note))
    print()


def register(app: typer.Typer) -> None:
    app.command()(safety)
