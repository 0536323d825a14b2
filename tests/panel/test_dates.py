"""Periods as people write them fall in their true order, with no gap."""

import pandas as pd
import pytest

import dynpanel_core as dp
from tests.helpers import says

MONTHS = pd.date_range("2019-11-01", periods=15, freq="MS")
NAMES = {
    "German": "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "French": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "Spanish": "ene feb mar abr may jun jul ago sep oct nov dic",
}


def read(periods):
    rows = [(unit, period, i) for unit in "AB" for i, period in enumerate(periods)]
    text = pd.DataFrame(rows[::-1], columns=["country", "time", "y"]).to_csv(index=False)
    panel = dp.read_panel(text.encode(), "country", "time")
    assert panel.matrix("y").tolist() == [list(range(len(periods)))] * 2
    return panel


@pytest.mark.parametrize(
    "form", ["%m.%Y", "%Y.%m", "%m/%y", "%A, %B %d, %Y", "%Y年%m月", "%Y년 %m월 %d일", "%Y-M%m"]
)
def test_months_in_figures(form):
    assert read(MONTHS.strftime(form)).timeline.tolist() == MONTHS.tolist()


@pytest.mark.parametrize("language", NAMES)
@pytest.mark.parametrize("form", ["{}-{:%y}", "1. {} {:%Y}", "1 de {} de {:%Y}"])
def test_months_in_other_languages(language, form):
    periods = [form.format(NAMES[language].split()[day.month - 1], day) for day in MONTHS]
    assert read(periods).timeline.tolist() == MONTHS.tolist()


@pytest.mark.parametrize(
    "periods",
    [
        ["2021-W51", "2021-W52", "2022-W01", "2022-W02"],
        ["S2 2019", "S1 2020", "S2 2020", "S1 2021"],
        ["2019.3", "2019.4", "2020.1", "2020.2"],
        ["2019.2", "2020.1", "2020.2", "2021.1"],
        ["2019.75", "2020.0", "2020.25", "2020.5"],
        ["2019.9", "2020.0", "2020.1", "2020.2"],
        ["08/09", "09/10", "10/11", "11/12"],
        ["1/01", "1/02", "1/03", "2/01", "2/02", "2/03"],
        ["1-10", "1-11", "2-01", "2-02", "2-03"],
    ],
)
def test_parts_of_years_and_of_phases(periods):
    read(periods)


def test_words_that_only_start_like_months_are_no_periods():
    text = b"id,market,decision,novice,gen,set,out\n1,2,3,4,5,6,7\n2,5,1,4,2,6,9\n"
    assert dp.read_table(text).shape == (2, 7)


@pytest.mark.parametrize("form", ["%b-%y", "%d-%b-%y", "%m/%d/%y", "%d.%m.%y 00:00", "Q1 %y"])
@pytest.mark.parametrize(("first", "last"), [(1947, 1952), (1970, 1981), (1960, 2024)])
def test_years_of_two_digits_stay_together(form, first, last):
    years = pd.date_range(str(first), str(last), freq="YS")
    assert read(years.strftime(form)).timeline.tolist() == years.tolist()


@pytest.mark.parametrize("form", ["Q{0} {1}", "{0}Q{1}", "{1}Q{0}"])
def test_quarters_of_short_years(form):
    read([form.format(*parts) for parts in ((3, 99), (4, 99), (1, "00"), (2, "00"))])


def test_days_without_a_year_do_not_pass_for_years():
    with pytest.raises(dp.DataError, match="could be a day or a year"):
        read(["Mar 30", "Mar 31", "Apr 01", "Apr 02"])


def test_months_run_across_new_year():
    assert says(read(["Nov", "Dec", "Jan", "Feb"]), "from “Nov” to “Feb” of the next")


@pytest.mark.parametrize("days", [28, 30, 35, 42])
def test_dates_every_so_many_days(days):
    dates = pd.date_range("2020-01-01", periods=9, freq=f"{days}D")
    assert says(read(dates.strftime("%F")), f"{days} days apart")


@pytest.mark.parametrize(
    ("start", "step"), [("2020-10-23", "D"), ("2020-01-01", "MS"), ("2020-10-24 23:00", "h")]
)
def test_summer_time_moves_no_period(start, step):
    read([t.isoformat() for t in pd.date_range(start, periods=6, freq=step, tz="Europe/London")])


def test_an_order_that_is_a_guess_is_shown():
    frame = pd.DataFrame({"id": 1, "t": ["W51 21", "W52 21", "W1 22"]})
    assert says(dp.Panel(frame, "id", "t"), "taken to run")


@pytest.mark.parametrize(
    ("label", "is_doubted"), [("t-{}", True), ("{} weeks before", True), ("round-{}", False)]
)
def test_labels_that_may_count_backwards_are_a_caution(label, is_doubted):
    frame = pd.DataFrame({"id": 1, "t": [label.format(n) for n in (3, 2, 1)]})
    assert bool(says(dp.Panel(frame, "id", "t"), "count back")) == is_doubted
