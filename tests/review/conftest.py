import shutil
from pathlib import Path

import pytest
import yaml

CASES = Path(__file__).with_name("cases")
YEAR = ("2025-01-01", "2026-01-01")


class Desk:
    """A folder with a plant file and a record, used from the command line."""

    def __init__(self, cli, folder):
        self.cli, self.folder = cli, folder

    def run(self, *arguments):
        outcome = self.cli(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome.out

    def json(self, *arguments):
        return self.cli(*arguments, "--json").json

    def case(self, name, *, orders=True, samples=True):
        shutil.copytree(CASES / name, self.folder, dirs_exist_ok=True)
        for wanted, kind, file in ((samples, "samples", "s.csv"), (orders, "work-orders", "o.csv")):
            if wanted and (self.folder / file).exists():
                self.run("import", kind, file)

    def use(self, name):
        shutil.copy(self.folder / name, self.folder / "plant.yaml")

    def edit(self, lines, name="plant.yaml"):
        """Merges YAML into a plant file."""

        def merged(old, new):
            both = isinstance(old, dict) and isinstance(new, dict)
            return old | {key: merged(old.get(key), value) for key, value in new.items()} if both else new

        path = self.folder / name
        old = yaml.safe_load(path.read_text()) if path.exists() else {"site": {"name": "Works"}}
        path.write_text(yaml.safe_dump(merged(old, yaml.safe_load(lines)), sort_keys=False))

    def samples(self, rows):
        """Each is (time, point, value)."""
        (self.folder / "more.csv").write_text("time,point,value\n" + "".join(f"{t},{p},{v}\n" for t, p, v in rows))
        return self.run("import", "samples", "more.csv")

    def orders(self, rows, header="asset,started_at,ended_at"):
        (self.folder / "orders.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return self.run("import", "work-orders", "orders.csv")

    def metrics(self, start=YEAR[0], end=YEAR[1], *more):
        return self.json("metrics", *(("--from", start, "--to", end) if start else ()), *more)

    def asset(self, *window, name="A"):
        return self.metrics(*window)["assets"][name]

    def doubts(self, *options):
        return self.json("doubts", *options)["items"]

    def restated(self):
        return {one["figure"]: one for one in self.json("periods", "list")["items"][0]["restated"]}


@pytest.fixture
def desk(cli, database_url, tmp_path):
    return Desk(cli, tmp_path)
