"""The layout that every page shares: question, controls, answer, charts, tables and tabs."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import streamlit as st

import dynpanel_core as dp
from dynpanel_core.charts.chart import Chart, evenly
from dynpanel_core.dashboard.data import cache, keeping, own, privacy, uploads
from dynpanel_core.dashboard.data.roles import RolePicker
from dynpanel_core.dashboard.data.runs import Run, Seen
from dynpanel_core.dashboard.data.source import Dataset, choose_data
from dynpanel_core.dashboard.data.summary import analysed_in_words
from dynpanel_core.dashboard.frame.keep import offer_to_keep
from dynpanel_core.dashboard.frame.navigation import SETUP
from dynpanel_core.dashboard.widgets import export, export_menu, show
from dynpanel_core.dashboard.widgets.controls import Controls
from dynpanel_core.dashboard.widgets.plot import Plots
from dynpanel_core.datasets.catalogue import SIMULATED
from dynpanel_core.estimators.result import Result
from dynpanel_core.report.anonymous import Disguise
from dynpanel_core.report.asked import asked_table, follow_ups
from dynpanel_core.report.content import Item, Items, method_text
from dynpanel_core.report.document import report_page
from dynpanel_core.report.families import content_of
from dynpanel_core.report.provenance import as_simulated
from dynpanel_core.report.script import script
from dynpanel_core.report.table import Table
from dynpanel_core.study.calls import Analysis, Asked, Call
from dynpanel_core.wording import percent, period_names

T = TypeVar("T")

_LEVELS = {level: percent(level) for level in (0.9, 0.95, 0.99)}


class Page:
    """Remembers what it runs and shows, which is what the Export tab then offers."""

    data: Dataset | None = None
    roles: RolePicker
    _under_answer: Any = None

    def __init__(self, name: str, question: str) -> None:
        st.title(question)
        self.name = name
        self._under_title = st.empty()
        self._calls: list[Call] = []
        self._values: list[Result] = []
        self._asked: list[Asked] = []
        self._items: list[Item] = []
        self._results: list[Result] = []
        self._said: set[str] = set()
        self._plots = Plots(name)
        self._drawn = 0
        self.controls = Controls(name, linked=True)

    def open_data(self) -> Dataset:
        """Draw the sidebar. From here on, the page's controls and runs belong to those data."""
        keeping.pin_explored_roles()
        data, place = choose_data(self.name)
        self.controls = data.controls(self.name)
        self.data, self.roles = data, RolePicker(data, place, self.controls)
        show.data_name(data.title)
        if data.truth:
            self._said.add(SIMULATED)  # The answer says it, with the true values.
        if data.study:
            with self._under_title.container(
                key="analysed", horizontal=True, vertical_alignment="center"
            ):
                self._analysed = st.empty()
                st.page_link(SETUP.file, label="Change in Set up", icon=":material/tune:")
            show.problem(own.refusal())
        self._say_what_is_analysed()
        return data

    def _say_what_is_analysed(self) -> None:
        if (data := self.data) and (study := data.study):
            words = data.remember("words", lambda: analysed_in_words(study, data.panel))
            with self._analysed:
                show.small(words)

    def run(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call a function of the library, on the page's panel if it has one."""
        return self.watch(function, *arguments, **keywords).value

    def watch(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        wanted: Callable[[Any], bool] | None = None,
        **keywords: Any,
    ) -> Seen:
        """As `run`, but a function's preview ends the wait if it is `wanted`."""
        parameters = inspect.signature(function).parameters
        # The script is easier to read without defaults, but says which draws it made.
        keywords = {
            name: value
            for name, value in keywords.items()
            if name in ("seed", "draws", "bootstrap")
            or name not in parameters
            or value != parameters[name].default
        }
        call = Call(function.__name__, arguments, keywords)
        panel = [self.data.panel] if self.data else []

        def work(progress: Callable[[float], None], preview: Callable[[Any], None]) -> Any:
            return call.run(dp, *panel, progress=progress, preview=preview)

        run: Run = self._remember(("run", call.code("dp")), lambda: Run(work))
        with show.progress("Working") as progress:
            seen = run.wait(progress, wanted)
        self._calls.append(call)
        self._values.append(seen.value)
        return seen

    def share(self, make: Callable[[Any], T], result: Result) -> T:
        """What `make` gives for the last run's result, made once for all who ran it."""
        made: T = self._remember((make, self._calls[-1].code("dp")), lambda: make(result))
        return made

    def _remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        return (self.data.remember if self.data else cache.SHARED.get)(key, make)

    def ask(self, result: Result, table: str, texts: Sequence[str]) -> Table:
        """A further table of a result, which the script and the kept analysis then have too."""
        place = next(place for place, value in enumerate(self._values) if value is result)
        made = asked_table(asked := Asked(place, table, tuple(texts)), self._values)
        self._asked.append(asked)
        return made

    def level(self) -> float:
        help = "Of every interval. At 95%, a p-value up to 0.05 counts as significant."
        return self.controls.choice("level", "Confidence level", _LEVELS, 0.95, help)

    def draws(self, title: str, help: str, default: int = 9999, most: int = 99_999) -> int:
        options = {n: f"{n:,}" if n else "None" for n in (0, 199, 999, 9999, 99_999) if n <= most}
        return self.controls.choice("draws", title, options, default, help)

    def seed(self, default: int = 0) -> int:
        help = "The same seed gives the same random draws."
        return self.controls.whole("seed", "Seed", 0, 10**9, default, help)

    def answer(self, result: Result) -> None:
        show.answer(
            result.answer(),
            [c for c in result.cautions if c not in self._said],
            "" if self._results else self._source,
        )
        self._said.update(result.cautions)
        self._results.append(result)
        if self._under_answer is None:
            self._under_answer = st.container()

    @property
    def _source(self) -> str:
        return as_simulated(self.data.truth) if self.data else ""

    def say(self, note: str) -> None:
        """One of the result's notes, beside the control that it is about and nowhere else."""
        show.small(note)
        self._said.add(note)

    def notes(self, title: str, notes: Sequence[str]) -> None:
        """The notes that are not on the page yet."""
        show.notes(title, [note for note in notes if note not in self._said])
        self._said.update(notes)

    def show(self, *items: Item) -> None:
        """One item at full width, or several side by side."""
        self._items += items
        if len(items) == 1:
            self._draw(items[0])
            return
        for place, item in zip(st.columns(len(items), gap="medium"), items, strict=True):
            with place:
                self._draw(item)

    def finish(self, result: Result, more: Items = tuple, stata: str | None = None) -> None:
        """The tabs. `more` adds to the result's own diagnostics, and runs only when they show."""
        with self._under_answer or st.container():
            offer_to_keep(self._analysis())
        content = content_of(result)
        tabs = st.tabs(
            ["Diagnostics", "Method", "Export"], key=f"tabs {self.name}", on_change="rerun"
        )
        if tabs[1].open:
            tabs[1].container(key="method").markdown(_demoted(method_text(content.method)))
            return
        with tabs[2] if tabs[2].open else tabs[0]:
            items = list(content.diagnostics())
            with show.problems():
                items.extend(more())
            if tabs[2].open:
                self._export([*self._items, *items], stata)
                return
            if not items and self._said.issuperset(result.notes):
                show.small("There is nothing more to check.")
            self.notes("Notes", result.notes)
            for item in items:
                self._draw(item)

    def _analysis(self) -> Analysis:
        ran = self.data.analysis if self.data else Analysis(self.name, takes_panel=False)
        return replace(ran, estimates=tuple(self._calls), tables=tuple(self._asked))

    def _export(self, items: Sequence[Item], stata: str | None) -> None:
        data = self.data
        further = follow_ups(self._values, self._asked)
        code = script(self._analysis(), data.study if data else None, further)
        if data and data.mine and data.study:
            export.download("Study", "study", uploads.saver(data.mine), "Save the study")
        disguise = self._ask_disguise("personal_exports")

        def report() -> str:
            shown = [*map(disguise.item, items)]
            return disguise.page(report_page(self._results, shown, code, self._source))

        export.offer(self.name, report, code, stata)

    def _ask_disguise(self, control: str) -> Disguise:
        """What keeps personal names out of a download, unless the user asks for them."""
        if self.data is None:
            return Disguise({})
        withheld = privacy.ask_withheld(self.data, control)
        return Disguise.of(withheld.panel, withheld.columns)

    def _draw(self, item: Item) -> None:
        self._drawn += 1
        cautions = dict.fromkeys(text for result in self._results for text in result.cautions)
        export_menu.offer(item, f"{self.name} {self._drawn}", list(cautions), self._ask_disguise)
        if isinstance(item, Chart):
            self._plots.draw(item)
        else:
            show.table(item)


class DataPage(Page):
    """A page that analyses the data chosen in the sidebar."""

    data: Dataset

    def __init__(self, name: str, question: str) -> None:
        super().__init__(name, question)
        self.open_data()

    def choose_periods(self, usual: tuple[int, int] = (0, -1), help: str | None = None) -> None:
        """A slider that narrows the panel to a span; it starts on the positions `usual`."""
        timeline = self.data.panel.timeline
        positions = np.arange(len(timeline))[list(usual)]
        shown = np.union1d(evenly(len(timeline), 2000), positions)
        periods = timeline[shown].tolist()
        if timeline.dtype.kind not in "iu":
            periods = period_names(periods, timeline)
        default = [periods[i] for i in np.searchsorted(shown, positions)]
        span = self.controls.span("periods", "Periods", periods, default, help)
        if span != (periods[0], periods[-1]):
            self.apply("between", *span)

    def apply(self, method: str, *arguments: Any) -> None:
        """Replace the panel by what one of its methods returns."""
        self.data = self.data.then(Call(method, arguments))
        self._say_what_is_analysed()


def _demoted(markdown: str) -> str:
    """A doc's headings, one level down, to stand under the page's title."""
    return markdown.replace("\n## ", "\n### ").replace("# ", "## ", 1)
