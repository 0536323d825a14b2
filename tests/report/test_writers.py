import io
import pickle
import re
import subprocess
from dataclasses import replace

import docx
import openpyxl
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.report.fitting import wrap
from dynpanel_core.report.latex import table_to_latex
from dynpanel_core.report.latex_text import escape
from dynpanel_core.report.layout import lay_out, printable
from dynpanel_core.report.table import Style, Table, estimate_columns, p_values, with_errors
from dynpanel_core.report.writers import SUFFIXES, table_file, table_warnings
from tests.helpers import HOSTILE, program
from tests.report.awkward import EUROPEAN, FOREIGN, TEX, awkward_tables, table_of

ROWS = pd.DataFrame(
    {
        "estimate": [1234.5678, -0.0456, -0.0001, 0.00002],
        "std_error": [12.3, 0.0211, 0.5, 0.00001],
        "conf_low": [1210.0, -0.09, -1.0, 1e-6],
        "conf_high": [1259.0, -0.001, 1.0, 4e-5],
        "p_value": [1e-9, 0.031, 0.1001, 0.0501],
    }
)
TABLE = Table(
    "Effects",
    [("Arm", ["1.5", "B", "C", "D"]), *estimate_columns(ROWS, 0.95), ("p", p_values(ROWS.p_value))],
    ROWS,
    ["The sample is small."],
    caption="Effects on offers",
)
STYLE = Style(digits=2, stars=True)
EXPECTED = [
    ["Arm", "Estimate\n(std. error)", "95% interval", "p"],
    ["1.5", "1,234.57***", "[1,210.00, 1,259.00]", "< 0.001"],
    ["", "(12.30)", "", ""],
    ["B", "−0.05**", "[−0.09, 0.00]", "0.031"],
    ["", "(0.02)", "", ""],
    ["C", "0.00", "[−1.00, 1.00]", "0.100"],
    ["", "(0.50)", "", ""],
    ["D", "0.000020*", "[0.000001, 0.000040]", "0.050"],
    ["", "(0.000010)", "", ""],
]
KEY = "* p < 0.10, ** p < 0.05, *** p < 0.01"


def word_of(tables, style=STYLE):
    return docx.Document(io.BytesIO(table_file("word", tables, style)))


def test_word_has_a_real_table_with_errors_under_estimates():
    document = word_of([TABLE, TABLE])
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert [row[1:] for row in rows] == [row[1:] for row in EXPECTED]
    assert document.paragraphs[1].text == f"Notes: The sample is small.\n{KEY}"
    assert (
        "".join(document.element.xpath("w:body/w:p[3]//w:t/text()")) == "Table 2: Effects on offers"
    )


def test_excel_has_the_table_and_then_the_numbers():
    file = io.BytesIO(table_file("excel", [TABLE], STYLE))
    rows = [[cell or "" for cell in row] for row in openpyxl.load_workbook(file).active.values]
    assert rows[1:-2] == EXPECTED
    assert (rows[0][0], rows[-1][0]) == ("Effects on offers", KEY)
    pd.testing.assert_frame_equal(
        pd.read_excel(file, 1, engine="openpyxl"), ROWS, check_dtype=False, atol=0
    )


def test_markdown_lines_up_its_points_and_csv_keeps_every_digit():
    lines = table_file("markdown", [TABLE], STYLE).decode().splitlines()[4:12]
    assert [line.split("|")[2].strip().replace("\\", "") for line in lines] == [
        row[1] for row in EXPECTED[1:]
    ]
    assert len({line.index(".", line.index("|", 1)) for line in lines}) == 1
    read = pd.read_csv(io.BytesIO(table_file("csv", [TABLE], STYLE)))
    pd.testing.assert_frame_equal(read.drop(columns="notes"), ROWS, atol=0)


def test_points_line_up_in_the_compiled_latex(tmp_path):
    table = replace(TABLE, columns=[("Arm", "ABCDE"), ("b", [*TABLE.columns[1][1], "< 0.001"])])
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    # Each point reports its distance from the left of the page.
    point = r"\\pdfsavepos\\write-1{POINT\\the\\pdflastxpos}."
    lines = table_to_latex(table, STYLE).splitlines()
    body = [re.sub(r"(?<=\d)\.", point, line) if " & " in line else line for line in lines]
    (tmp_path / "t.tex").write_text("\n".join([start, *body, r"\end{document}"]))
    command = [program("pdflatex"), "-halt-on-error", "t.tex"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    places = [int(x) for x in re.findall(r"POINT(\d+)", (tmp_path / "t.log").read_text())]
    assert len(places) == 9 and max(places) - min(places) < 65536 / 20


def test_stars_are_off_unless_asked_for_and_survive_pickling():
    assert "*" not in table_file("markdown", [TABLE]).decode().partition("\n")[2]
    assert lay_out(pickle.loads(pickle.dumps(TABLE)), STYLE) == lay_out(TABLE, STYLE)


@pytest.mark.parametrize(("p", "stars"), [(2 / 20, "*"), (1 - 0.95, "**"), (10 / 1000, "***")])
def test_a_p_value_on_a_threshold_passes_it_and_the_key_says_so(p, stars):
    table = Table("Effects", [("Effect", with_errors(ROWS[:1].assign(p_value=p)))], ROWS, labels=0)
    layout = lay_out(table, STYLE)
    assert layout.column(0)[0].stars == stars and KEY.replace("<", "≤") in layout.key
    assert r"$^{**}p\leq0.05$" in table_to_latex(table, STYLE)


def test_figures_too_small_for_decimals_get_an_exponent():
    rows = pd.DataFrame({"estimate": [-3.21e-9], "std_error": [1.5e-9]})
    (row,) = lay_out(Table("t", [("b", with_errors(rows))], rows, labels=0), STYLE).rows
    assert [line[0].shown for line in row.lines] == ["−3.21e−09", "(1.50e−09)"]


def test_a_paper_layout_takes_the_place_of_the_page_s():
    layout = lay_out(replace(TABLE, paper=table_of(["x"], ["(1)"])), STYLE)
    assert (layout.caption, layout.header) == ("Effects on offers", ["Arm", "(1)"])
    assert layout.key == KEY


def test_a_label_breaks_at_its_seams_and_never_inside_a_lag():
    assert wrap("Treatment: No breakfast", 14, len) == ["Treatment:", "No breakfast"]
    assert wrap("Punish − No fine", 13, len) == ["Punish −", "No fine"]
    assert wrap("Contribution (t − 1)", 17, len) == ["Contribution", "(t − 1)"]
    assert wrap("A: b c d e, f g h i j", 11, len) == ["A: b c d e,", "f g h i j"]


def test_the_key_names_the_p_value_that_the_stars_follow():
    assert lay_out(replace(TABLE, main_p="p"), STYLE).key == f"{KEY} (p)"
    assert lay_out(replace(TABLE, main_p="Holm p"), STYLE).key == KEY


def test_a_divided_table_loses_no_row_or_column():
    labels, heads = [f"row{i}x" for i in range(60)], [f"head{i}x" for i in range(12)]
    source = table_to_latex(table_of(labels, heads), label="tab:mine")
    floats = source.split(r"\begin{table}")[1:]
    cells = [
        (row, head)
        for each in floats
        for row in re.findall(r"row\d+x", each)
        for head in re.findall(r"head\d+x", each)
    ]
    assert sorted(cells) == sorted((row, head) for row in labels for head in heads)
    assert source.count(r"\label{tab:mine}") == 1
    assert source.count("(continued)") == len(floats) - 1 > 1


def test_any_label_stays_text_in_word_and_excel():
    labels = [*HOSTILE, *TEX, *FOREIGN, EUROPEAN]
    shown = set(map(printable, labels))
    assert shown <= {cell.text for cell in word_of([table_of(labels)]).tables[0].column_cells(0)}
    sheet = openpyxl.load_workbook(io.BytesIO(table_file("excel", [table_of(labels)]))).active
    assert shown <= {cell.value for cell in sheet["A"] if cell.data_type == "s"}


@pytest.mark.parametrize("kind", SUFFIXES)
def test_awkward_tables_are_written(kind):
    assert table_file(kind, awkward_tables()[-4:], STYLE)


def test_only_text_that_a_format_lacks_gets_a_warning():
    assert not any(table_warnings(kind, [table_of([EUROPEAN, *HOSTILE])]) for kind in SUFFIXES)
    assert escape(EUROPEAN).isascii() and escape("é α 5%") == r"\'{e} $\alpha$ 5\%"
    assert not table_warnings("word", [table_of(["对照"])])
    assert "control characters" in table_warnings("word", [table_of(["bell\x07"])])[0]
    panel = dp.simulate.decaying_groups(3, arms=["对照", "B"]).panel
    with pytest.warns(UserWarning, match="no letters for “对照”"):
        source = dp.report.to_latex(dp.compare_arms(panel, "contribution", arm="arm", draws=99))
    assert "对照" in source and "[U+5BF9]" in source


def test_a_result_s_notes_stay_out_of_its_tables():
    result = dp.sigma_convergence(dp.datasets.load("ultimatum"), "offer")
    result = replace(result, notes=("Read as a Stata file.",))
    assert "Stata" not in dp.report.to_latex(result) + dp.report.to_markdown(result)
    assert "Stata" in dp.report.to_html(result, digits=2)
    assert len(docx.Document(io.BytesIO(dp.report.to_word([result, result]))).tables) >= 2


@pytest.mark.parametrize("options", [{"digits": -1}, {"digits": 2.5}, {"stars": "yes"}, {}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(dp.SettingError, match=next(iter(options), "empty")):
        dp.report.to_word([], **options)
