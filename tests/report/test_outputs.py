import ast
import io
import re
import subprocess
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.charts import decay as decay_charts
from dynpanel_core.charts import overview as overview_charts
from dynpanel_core.charts.chart import Chart
from dynpanel_core.charts.figure import to_figure, to_json
from dynpanel_core.report.content import bibtex
from dynpanel_core.report.document import report_page
from dynpanel_core.report.families import content_of
from dynpanel_core.report.figures import to_svg
from dynpanel_core.report.formats import frame_to_csv
from dynpanel_core.report.latex import tables_to_latex
from dynpanel_core.report.script import script
from dynpanel_core.report.table import Style
from dynpanel_core.study.calls import Analysis, Call
from tests.helpers import HOSTILE, program, rebuilt
from tests.report.awkward import awkward_tables


@pytest.fixture(scope="module")
def hostile():
    panel = dp.simulate.decaying_groups(3, initial=0.5, decay_rate=0.9, arms=HOSTILE).panel
    panel = rebuilt(panel, panel.frame.rename(columns={"contribution": HOSTILE[1]}))
    return dp.fit_decay(panel, HOSTILE[1], arm="arm", cluster="group", draws=99)


@pytest.fixture(scope="module")
def results(hostile):
    load = dp.datasets.load
    states, wages = load("us_state_income").with_log("income", "y"), load("young_mens_wages")
    models = [
        dp.fit_regression(wages, formula, bootstrap=0)
        for formula in ("lwage ~ union", "lwage ~ union * educ")
    ]
    return [
        hostile,
        models[0],
        dp.compare_models(models),
        dp.compare_arms(hostile.panel, HOSTILE[1], arm="arm", cluster="group", draws=99),
        dp.overview(wages, "lwage"),
        dp.dynamic_effects(
            load("switchback"), "sales", treatment="switched_on", design=dp.Bernoulli(), draws=99
        ),
        *(
            test(states, "y")
            for test in (dp.sigma_convergence, dp.rolling_convergence, dp.beta_convergence)
        ),
        dp.log_t_convergence(states, "y"),
        dp.convergence_clubs(load("penn_world_table").with_log("gdp_per_head", "y"), "y"),
        dp.fit_cre_gmm(wages, "lwage ~ L.lwage + union + educ"),
        dp.compare_gmm(wages, "lwage ~ L.lwage + union + educ"),
        dp.fit_short_panel(wages, "lwage", regressors=["educ"], bootstrap=19),
        dp.run_lesson("convergence", replications=20),
        dp.power(dp.WithinPlan(), replications=20),
    ]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_every_result_has_every_output_and_the_report_needs_no_network(results):
    for result in results:
        page = Page(dp.report.to_html(result))
        text = "".join(page.texts)
        assert result.answer() in text and "@" in text and dp.__version__ in text
        assert result.panel is None or result.panel.checksum in text
        assert all(link.startswith(("#", "data:")) for link in page.links)
        assert not page.tags & {"script", "link", "b"}
        assert openpyxl.load_workbook(io.BytesIO(dp.report.to_excel(result))).sheetnames
        assert "|:--" in dp.report.to_markdown(result)
        assert result.answer().split()[0] in result.summary()


@pytest.mark.filterwarnings("ignore:pdflatex has no letters")
def test_all_latex_compiles_and_stays_within_the_page(results, tmp_path):
    items = [i for r in results for i in content_of(r).diagnostics() if not isinstance(i, Chart)]
    sources = [
        dp.report.to_latex(results, stars=True),
        tables_to_latex([*items, *awkward_tables()], Style(digits=5, stars=True)),
    ]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    source = start + "\\clearpage\n".join(sources) + r"\end{document}"
    (tmp_path / "tables.tex").write_text(source, encoding="utf-8")
    command = [program("pdflatex"), "-halt-on-error", "-no-shell-escape", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    log = (tmp_path / "tables.log").read_text(errors="replace")
    assert not re.findall(".*(?:Overfull|too large|Missing character|multiply defined).*", log)
    labels = re.findall(r"\\label\{(.*?)\}", sources[0])
    assert len(set(labels)) == sources[0].count(r"\caption") >= len(results)
    assert r"50\%\_a\&b" in sources[0] and r"\$x\$" in sources[0]


def test_a_page_of_several_results_cites_each_method_and_each_panel():
    offers = dp.datasets.load("ultimatum")
    results = [dp.fit_regression(offers, "offer ~ round"), dp.beta_convergence(offers, "offer")]
    results.append(dp.beta_convergence(offers.between(2, 5), "offer"))
    text = "".join(Page(report_page(results, [])).texts)
    assert [text.count(bibtex(method)) for method in ("regression", "convergence")] == [1, 1]
    assert [text.count(result.panel.fingerprint) for result in results] == [1, 1, 1]


def test_users_text_stays_text(hostile):
    assert set(HOSTILE) <= set(Page(dp.report.to_html(hostile)).texts)
    book = openpyxl.load_workbook(io.BytesIO(dp.report.to_excel(hostile)))
    cells = [cell for sheet in book for line in sheet for cell in line]
    assert set(HOSTILE) <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert r"\[x\](y)" in dp.report.to_markdown(hostile) and "<b>" not in dp.report.to_markdown(
        hostile
    )
    chart = decay_charts.curves(hostile)
    assert set(HOSTILE) <= set(ElementTree.fromstring(to_svg(chart)).itertext())
    assert not any("<" in trace["name"] for trace in to_figure(chart).to_dict()["data"])


def test_a_csv_runs_no_formula_and_reads_back_as_typed():
    frame = pd.DataFrame({"=a": HOSTILE, "sign": ["-1", "+x", "@y", "-z", "a", "b"], "n": -1.5})
    text = frame_to_csv(frame)
    assert not re.search(r"(^|,)([=@+]|-z)", text, re.M)
    pd.testing.assert_frame_equal(dp.read_table(text.encode()), frame)


@pytest.mark.parametrize("text", [*HOSTILE, "'''\nimport os"])
def test_a_script_keeps_text_in_its_quotes(text):
    code = script(
        Analysis(
            "data",
            Call("read_panel", (text,), {"where": {text: [text]}}),
            (),
            (Call("overview", (text,)),),
        )
    )
    tree = list(ast.walk(ast.parse(code)))
    assert [node.value for node in tree if isinstance(node, ast.Constant)] == [text] * 4
    assert sum(isinstance(node, ast.Call) for node in tree) == 3


def test_excel_and_chart_data_hold_the_numbers_in_full(hostile):
    book = pd.ExcelFile(io.BytesIO(dp.report.to_excel(hostile)), engine="openpyxl")
    for index, table in enumerate([hostile.observed_effects(), hostile.effects()]):
        sheet = pd.read_excel(book, 2 * index + 1).head(len(table))
        np.testing.assert_allclose(sheet["estimate"], table["estimate"], rtol=1e-14)
    drawn = decay_charts.curves(hostile).data().query("mark == 'points'")
    np.testing.assert_array_equal(drawn["y"], hostile.curves()["mean"])


def test_an_arm_keeps_its_colour_under_a_filter(hostile):
    def colours(panel):
        marks = overview_charts.means(dp.overview(panel, HOSTILE[1], arm="arm")).marks
        return {mark.name: mark.colour for mark in marks}

    assert colours(hostile.panel.where(arm=HOSTILE[2:4])).items() <= colours(hostile.panel).items()


def test_charts_of_a_million_rows_stay_small():
    panel = dp.simulate.ardl(100_000, 10).panel
    for result in (dp.overview(panel, "y"), dp.beta_convergence(panel, "y")):
        content = content_of(result)
        charts = [
            item for item in (*content.main(), *content.diagnostics()) if isinstance(item, Chart)
        ]
        assert max(len(to_json(chart)) for chart in charts) < 100_000


def test_only_results_can_be_reported():
    with pytest.raises(dp.SettingError, match="not a DataFrame"):
        dp.report.to_latex(pd.DataFrame())
