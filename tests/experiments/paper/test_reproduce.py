import csv
import json

import pytest
from PIL import Image

import cachegym
from support.playing import call

FIGURES = [f"fig{number}" for number in range(3, 12)] + ["online_wins", "adversary"]


def test_quick_reproduction(tmp_path, capsys):
    one, two = tmp_path / "one", tmp_path / "two"
    status, output, _ = call(capsys, "reproduce", "--quick", "--out", one)
    assert (status, "fitted" in output) == (0, True)
    assert max(map(len, output.splitlines()[:-1])) <= 80
    assert call(capsys, "reproduce", "--quick", "--out", two, "--jobs", 2)[0] == 0
    for name in FIGURES:
        assert Image.open(one / f"{name}.png").width in (1044, 2139)  # one column, or two
        assert b"/FontFile2" in (one / f"{name}.pdf").read_bytes()
        assert (one / f"{name}.csv").read_bytes() == (two / f"{name}.csv").read_bytes()

    rows = list(csv.DictReader((one / "fig3.csv").read_text().splitlines()))
    assert {row["panel"] for row in rows} == {"a", "b", "c"}
    (row,) = (
        row
        for row in rows
        if (row["option"], row["value"], row["policy"]) == ("zipf", "1.4", "potential")
    )
    assert float(row["mean_cost"]) == pytest.approx(
        cachegym.compare("potential", 10, zipf=1.4)["potential"].mean_cost
    )
    assert float(row["low"]) < float(row["mean_cost"]) < float(row["high"])

    claims = {claim["claim"]: claim for claim in json.loads((one / "claims.json").read_text())}
    few = cachegym.compare("noncollaborative", 10, stations=5)["noncollaborative"].ratio
    assert claims["Figure 3a: non-collaborative over offline"]["measured"][0] == pytest.approx(few)
    assert claims["Figure 3: online over offline"]["holds"] is True
    assert claims["Figure 8: demand sets where online beats offline (%)"]["holds"] is False

    rows = list(csv.DictReader((one / "adversary.csv").read_text().splitlines()))
    growth = [float(row["ratio"]) for row in rows if row["policy"] == "potential"]
    assert growth[0] < growth[2] < growth[4]
    searched = rows[-1]
    assert (searched["policy"], searched["requests"]) == ("potential, worst found", "341")
    assert growth[2] < float(searched["ratio"]) < float(searched["upper_bound"])
