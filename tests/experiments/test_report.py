import base64
import csv
import html
import io
import json
import math
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.distance import pdist
from scipy.stats import ttest_1samp

import cachegym
from cachegym.experiments.looks import looks_of
from cachegym.experiments.plotting import rendered
from cachegym.experiments.report.charts import ratio_chart
from cachegym.experiments.report.curves import sweep_charts
from cachegym.experiments.report.figures import Chart, file_name, write_figures
from cachegym.experiments.report.latex import latex
from cachegym.experiments.report.page import _charts, write_report
from cachegym.experiments.report.paper_tables import _marked, printed_tables
from cachegym.experiments.studies.execution import run_study
from cachegym.experiments.studies.results import Results
from cachegym.experiments.studies.study import Study
from cachegym.experiments.table_formats import Formatted, Table, is_best
from cachegym.instance import prefix
from support.playing import call, play

NAMES = ["<script>", "=1+1", "a_b&c", r"_$\x$|"]
FINITE = {"scenario": "finite", "requests": 200, "stations": 3, "contents": 40}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_report_keeps_names_as_text(tmp_path):
    policies = {"potential": "potential", **dict.fromkeys(NAMES, "never")}
    run_study(Study(policies, 3, {"requests": 200}), tmp_path)
    page = write_report(Results.read(tmp_path), tmp_path).read_text()
    assert "<script" not in page
    assert all(f"<td>{html.escape(name)}</td>" in page for name in NAMES)
    assert all(
        address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    charts = [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]+)"', page)]
    data = list(tmp_path.glob("figures/*.csv"))
    assert len(charts) == len(data) == 5
    assert all(html.escape(name) in chart for name in NAMES for chart in charts)

    for file in (tmp_path / "results.csv", tmp_path / "tables/leaderboard.csv", *data):
        names = {row["policy"] for row in rows_of(file)}
        assert names == {"potential", "<script>", "'=1+1", *NAMES[2:]}
    tex, markdown = (
        (tmp_path / f"tables/leaderboard.{kind}").read_text() for kind in ("tex", "md")
    )
    assert all(
        escaped in tex
        for escaped in (
            r"\textless{}script\textgreater{}",
            r"a\_b\&c",
            r"\_\$\textbackslash{}x\$\textbar{}",
        )
    )
    assert all(escaped in markdown for escaped in ("&lt;script&gt;", r"a\_b&amp;c", r"\|"))
    assert "evictions" not in page + (tmp_path / "tables/measures.tex").read_text()


def test_only_numbers_escape_the_escaping():
    assert "<" not in Table(["a"], [["1 [<b>]"], ["[<b>1]"], ["1 ±<b>"]]).markdown()
    assert Table(["a", "b"], [[-1.5, "-1.5"]]).csv() == "a,b\n-1.5,'-1.5\n"


def test_compare_out_writes_the_numbers_that_compare_gives(tmp_path, capsys):
    assert (
        call(capsys, "compare", "--policies", "potential,eager", "--seeds", 4, "--out", tmp_path)[0]
        == 0
    )
    first = (tmp_path / "report.html").read_text()
    assert call(capsys, "report", tmp_path)[0] == 0
    assert (tmp_path / "report.html").read_text() == first
    table = cachegym.compare("potential,eager", 4)
    tables = {
        name: next(csv.DictReader((tmp_path / f"tables/{name}.csv").read_text().splitlines()))
        for name in ("leaderboard", "paired", "cost_split")
    }
    assert float(tables["leaderboard"]["ratio"]) == table["eager"].ratio
    assert (
        float(tables["paired"]["difference in ratio"])
        == table["eager"].ratio - table["potential"].ratio
    )
    parts = float(tables["cost_split"]["caching cost"]) + float(
        tables["cost_split"]["attrition cost"]
    )
    assert abs(parts - table["eager"].mean_cost) < 1e-6


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    policies, grid = ["oracle", "lru", "marginal"], {"capacity": [16, 1, 2, 3, 4, 6, 8]}
    table = cachegym.sweep(grid, policies, 3, time_limit=0, out=folder, **FINITE)
    cachegym.report(folder)
    return folder, list(table)


def test_figures_fit_a_column_and_hold_the_runs_numbers(swept):
    folder, _ = swept
    assert {path.stem for path in folder.glob("figures/*.pdf")} == {
        f"{each}_by_capacity" for each in ("ratio", "cost", "hit_ratio", "local_hit_ratio")
    }
    pdf = (folder / "figures/cost_by_capacity.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert 245 < float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) * 72.27 / 72 <= 252
    assert Image.open(folder / "figures/cost_by_capacity.png").width == 1044
    results = [
        cachegym.run("lru", cachegym.make_instance(seed, capacity=4, **FINITE)) for seed in range(3)
    ]
    for name, column, values in (
        ("cost", "mean cost", [each.total_cost for each in results]),
        ("hit_ratio", "hit ratio (%)", [100 * each.hit_ratio for each in results]),
    ):
        rows = rows_of(folder / f"figures/{name}_by_capacity.csv")
        (row,) = (row for row in rows if (row["capacity"], row["policy"]) == ("4", "lru"))
        found = [float(row[key]) for key in ("95% low", "95% high", column)]
        assert found == pytest.approx(
            [*ttest_1samp(values, 0).confidence_interval(), sum(values) / 3]
        )


def test_ticks_are_at_the_swept_values(swept):
    for chart in sweep_charts(swept[1], looks_of(["oracle", "lru", "marginal"])):
        chart.draw(figure := Figure())
        assert list(figure.axes[0].get_xticks()) == [1, 2, 3, 4, 6, 8, 16]


def test_csv_keeps_the_released_columns_which_people_are_spared(swept):
    folder, _ = swept
    for name, released in {
        "leaderboard": "knows,mean cost,ratio,95% low,95% high,worst ratio,divided by",
        "paired": "knows,difference in ratio,95% low,95% high,seeds cheaper,seeds dearer",
        "cost_split": "knows,caching cost,attrition cost,caching share,copies at the end",
        "measures": "local,neighbour,origin,local bytes,neighbour bytes,origin bytes,evictions",
    }.items():
        assert (folder / f"tables/{name}.csv").read_text().startswith(f"capacity,policy,{released}")
        for kind in ("tex", "md"):
            assert not re.search(
                "byte|caching cost", (folder / f"tables/{name}.{kind}").read_text()
            )
    assert not re.search("byte hit|caching cost", (folder / "report.html").read_text())


def test_a_sweep_has_policies_against_values_and_the_best_online_one_in_bold(swept):
    folder, points = swept
    (table,) = printed_tables(points)["leaderboard"].values()
    assert table.headers == ["policy", "16", "1", "2", "3", "4", "6", "8"]
    assert [row[0] for row in table.rows] == ["oracle (offline)", "lru", "marginal"]
    for column, (_, comparison) in enumerate(points, 1):
        printed = [round(comparison[name].ratio, 3) for name in ("lru", "marginal")]
        expected = [False, *(each == min(printed) for each in printed)]
        assert [is_best(row[column]) for row in table.rows] == expected
    best = max(points[1][1][name].hit_ratio for name in ("lru", "marginal"))
    assert rf"\textbf{{{100 * best:.1f}\%}}" in (folder / "tables/measures.tex").read_text()


def test_bold_is_for_those_that_do_not_see_the_future_and_ties_as_printed():
    values = {"a": 1.2344, "b": 1.2341, "c": 1.2346, "d": 1.1, "e": 1.2341, "f": 1.0}
    known = dict(
        zip(values, ("online", "trained", "online", "estimate", "horizon", "offline"), strict=True)
    )
    marked = _marked({name: Formatted(each, ".3f") for name, each in values.items()}, min, known)
    assert [name for name, cell in marked.items() if cell.is_best] == ["a", "b", "e"]


def test_a_long_sweep_goes_down_the_page_and_draws_only_so_many_charts():
    grid = {"caching_cost": list(range(10, 100, 10)), "zipf": [0.5, 1.0]}
    points = list(cachegym.sweep(grid, ["oracle", "potential"], 1, requests=100))
    title, table = next(iter(printed_tables(points)["leaderboard"].items()))
    assert title == "ratio by caching_cost, at zipf = 0.5; oracle (offline): 1.000 throughout"
    assert (table.headers, len(table.rows)) == (["caching_cost", "potential"], 9)
    few, every = (_charts(points, None, {}, in_full) for in_full in (False, True))
    names = [chart.name for each in (every.overview, *every.by_point) for chart in each]
    assert len(few.overview) == 24 and not any(few.by_point)
    assert (24 + few.left_out, every.left_out) == (len(set(names)), 0)


@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="needs LaTeX")
def test_latex_fits_an_ieee_column(swept, tmp_path):
    if subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("needs IEEEtran")
    names = [*NAMES, "α=0.5 -- [x]*", "W" * 70, "a few words " * 6, "package.module:Class_" * 3]
    names += ["k≥2 ×½ → ∞ x₁² µs", "Łódź ą ð «ș» “ü” ° € 名 ж 😀 e\u0301 \u200b"]
    tables = [path.read_text() for path in swept[0].glob("tables/*.tex")]
    for count in range(1, len(names) + 1):
        cells = [Formatted(-(9.0**each), ",.1%", 0.3, True) for each in range(count)]
        rows = [[name, *cells] for name in names[:count]]
        tables.append(latex({"a title " * 20: Table(["policy", *names[-count:]], rows)}, ["a\nb_"]))
    document = r"\documentclass{IEEEtran}\begin{document}" + "\n".join(tables) + r"\end{document}"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert (done.returncode, re.findall(rb"Overfull.*", done.stdout)) == (0, [])


def test_the_anytime_chart_starts_from_a_256th(tmp_path):
    cachegym.compare(["learned"], 2, anytime=True, requests=300, out=tmp_path)
    instances = [cachegym.make_instance(seed, requests=300) for seed in range(2)]
    steps = [play("learned", each)[0] for each in instances]
    rows = rows_of(tmp_path / "figures/anytime.csv")
    assert [float(row["share of the requests"]) for row in rows] == [2**k / 256 for k in range(9)]
    for row in rows:
        served = math.ceil(300 * float(row["share of the requests"]))
        cost = sum(each[served - 1].info["total_cost"] for each in steps)
        optimum = sum(cachegym.solve(prefix(each, served)).cost for each in instances)
        assert float(row["cost / optimum"]) == pytest.approx(cost / optimum)


def test_a_folder_with_only_some_early_prefixes_charts_the_five_stops(tmp_path):
    formats = Path(__file__).parents[1] / "formats"
    folder = shutil.copytree(formats / "study-2", tmp_path / "study")
    text = (formats / "study-2.toml").read_text().replace("seeds = 2", "seeds = 3")
    (tmp_path / "study.toml").write_text(text)
    for _, table in cachegym.sweep(tmp_path / "study.toml", out=folder):
        assert [each.shape for each in table.prefixes("lru")] == [(1, 5, 3), (5, 3)]


def test_file_names_are_safe_and_differ():
    values = [0.5, "0.5", "0p5", "5%", "5pct", -1, 1, "1", "a", "A", "a b", "a_b", "../a", "", "名"]
    values += [[1, 2], [12], None, "none", True, "x" * 300, "x" * 301, "a\nb"]
    names = [file_name("cost", {"scenario": value}) for value in values]
    assert len(set(names)) == len(values) and names[0] == "cost_scenario_0p5"
    assert all(re.fullmatch(r"[a-z0-9_-]{1,100}", name) for name in names)


def test_a_report_removes_its_own_stale_figures_and_nothing_else(tmp_path):
    def chart(name, value):
        return Chart(name, "", lambda figure: figure.subplots() and Table(["value"], [[value]]))

    write_figures([chart("old", 1), chart("kept", 1)], tmp_path)
    mine = {"old.png": "edited", "kept.pdf": "edited", "new.png": "mine", "notes.csv": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(UserWarning, match="did not update 2 file"):
        write_figures([chart("kept", 2), chart("new", 2)], tmp_path)
    assert {name: (tmp_path / name).read_text() for name in mine} == mine
    others = {path.name for path in tmp_path.glob("[!.]*")} - mine.keys()
    assert others == {"kept.png", "kept.csv", "new.pdf", "new.csv"}
    assert (tmp_path / "kept.csv").read_text() == "value\n2\n"


def test_policies_differ_without_their_colours():
    looks = looks_of([*(f"mine{number}" for number in range(20)), "learned", "lru", "potential"])
    assert len({json.dumps([look["marker"], look["linestyle"]]) for look in looks.values()}) == 23


def test_users_policies_get_colours_and_markers_that_differ_clearly():
    for first in range(0, 200, 5):
        looks = looks_of(["lru", *(f"mine{first + each}" for each in range(5))]).values()
        colours = np.array([to_rgb(look["color"]) for look in looks])
        assert pdist(colours).min() > 0.25 and len({look["marker"] for look in looks}) == 6
    assert looks_of(["LRU"], {"LRU": "lru"})["LRU"] == looks_of(["lru"])["lru"]


@pytest.mark.parametrize(("value", "form"), [(12.345, ".3f"), (1_234_567, ",.0f"), (1, ".1%")])
def test_four_swept_values_fit_one_column(value, form):
    cells = [Formatted(value, form, value / 10, True)] * 4
    rows = [[name, *cells] for name in ("noncollaborative (offline)", "oga@rounding=priority")]
    source = latex({"ratio by capacity": Table(["policy", "8", "16", "32", "64"], rows)}, [])
    assert (source.count(r"\begin{tabular}"), source.count(r"$\pm$")) == (1, 8)


HOSTILE_SETTINGS = {
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (0, 0),
    "text.usetex": True,
    "text.color": "white",
    "font.size": 30,
    "figure.autolayout": True,
    "savefig.facecolor": "black",
    "savefig.bbox": "tight",
    "ytick.labelleft": False,
    "lines.linestyle": "none",
    "pdf.fonttype": 3,
}


def test_figures_are_the_same_whatever_the_users_settings():
    table = cachegym.compare(["potential", "eager"], 2, requests=100)

    def files():
        figure, picture, pdf = table.plot(), io.BytesIO(), io.BytesIO()
        figure.savefig(picture, format="raw"), figure.savefig(pdf, format="pdf")
        pyplot.close(figure)
        assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
        chart = ratio_chart(table, looks_of(table.costs))
        return picture.getvalue(), rendered(chart.draw, (3, 2), ["png"]).files

    with matplotlib.rc_context(HOSTILE_SETTINGS):
        hostile = files()
    assert hostile == files()


def test_a_notebook_shows_a_plot_once(monkeypatch):
    """The inline backend shows every figure that is still open when a cell ends."""
    figure = cachegym.compare(["potential"], 1, requests=50).plot()
    assert pyplot.fignum_exists(figure.number)
    monkeypatch.setattr(
        matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend_inline"
    )
    assert figure._repr_mimebundle_(include=None, exclude=None) == {}
    assert not pyplot.fignum_exists(figure.number)
