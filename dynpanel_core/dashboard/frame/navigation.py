"""The list of pages, and what happens around each run of one."""

import copy
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st

from dynpanel_core.dashboard.data import keeping, uploads
from dynpanel_core.dashboard.data.source import NotSetUpError
from dynpanel_core.dashboard.data.turns import TURNS
from dynpanel_core.dashboard.server import downloads
from dynpanel_core.dashboard.widgets import link, show
from dynpanel_core.resources import SITE

_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" fill="none" stroke-width="3.5" '
    'stroke-linecap="round"><path d="M3 4Q9 25 29 27" stroke="#1F83C4"/>'
    '<path d="M3 14Q14 18 29 18" stroke="#E69F00"/></svg>'
)


class UnansweredError(Exception):
    """Ends a page that has said what it needs. Unlike `st.stop`, it lets the URL be updated."""


class Menu(Enum):
    """The groups of pages, in the order of the bar at the top."""

    DATA = "Data"
    COMPARE = "Compare"
    DYNAMICS = "Dynamics"
    PLAN = "Plan and teach"


@dataclass(frozen=True)
class Destination:
    """`situation` is how a visitor would put their problem; `offer` is what the page gives."""

    name: str
    title: str
    menu: Menu
    situation: str
    offer: str

    @property
    def file(self) -> Path:
        return SITE / "pages" / f"{self.name}.py"


SETUP = Destination(
    "setup",
    "Set up",
    Menu.DATA,
    "I have my lab's raw files",
    "From a folder of z-Tree or oTree files to subjects, treatments and matching groups.",
)
REPORT = Destination(
    "report",
    "Report",
    Menu.DATA,
    "I am writing the paper",
    "The analyses that you kept, as one Word or LaTeX document and a replication package.",
)
DESTINATIONS = (
    Destination(
        "data",
        "Data",
        Menu.DATA,
        "I want to see what is in my file",
        "What was read, what is missing, means and paths by round, and a tidy copy to keep.",
    ),
    Destination(
        "treatment_effects",
        "Treatment effects",
        Menu.COMPARE,
        "Did my treatment make a difference?",
        "The first page for any experiment: means by arm, with permutation and rank tests.",
    ),
    Destination(
        "regression",
        "Regression",
        Menu.COMPARE,
        "I need a paper's regression table",
        "Linear, probit, logit and tobit models side by side, with errors by cluster.",
    ),
    Destination(
        "decay",
        "Decay",
        Menu.DYNAMICS,
        "My groups' contributions fall over rounds",
        "Decay curves for each arm, and treatment effects tested across independent groups.",
    ),
    Destination(
        "dynamic_effects",
        "Dynamic effects",
        Menu.DYNAMICS,
        "Treatment changed from round to round",
        "Its effect now and in later rounds, with randomization tests that follow your design.",
    ),
    Destination(
        "convergence",
        "Convergence",
        Menu.DYNAMICS,
        "Subjects, states or countries seem to be growing alike",
        "Whether their variance falls, the dates at which that changed, and clubs among them.",
    ),
    Destination(
        "gmm",
        "GMM",
        Menu.DYNAMICS,
        "The outcome depends on its own past, and on other things",
        "Persistence and the effects of regressors, by difference, system and CRE-GMM.",
    ),
    Destination(
        "short_panels",
        "Short panels",
        Menu.DYNAMICS,
        "I have many units but only a few periods",
        "Persistence from as few as three periods, even at a unit root or with explosive growth.",
    ),
    Destination(
        "lab",
        "Lab",
        Menu.PLAN,
        "I want to see, or teach, why a method works",
        "Six lessons on simulated data, each with a few sliders and a known truth.",
    ),
    Destination(
        "power",
        "Power",
        Menu.PLAN,
        "How many groups should I pay for?",
        "The sample that an experiment needs, what it can detect, and groups against rounds.",
    ),
)


def destination(name: str) -> Destination:
    return next(each for each in DESTINATIONS if each.name == name)


def in_menu(menu: Menu) -> list[Destination]:
    """The pages of one group, with Set up and the Report, which analyse nothing themselves."""
    return [each for each in (SETUP, *DESTINATIONS, REPORT) if each.menu is menu]


@TURNS.click()
@downloads.drawing()
def run() -> None:
    st.set_page_config(page_icon=_ICON, layout="wide")
    page = st.navigation(_fresh_pages(), position="top")
    keeping.carry_over()
    if uploads.has_just_uploaded() and page.url_path != SETUP.name:
        st.switch_page(SETUP.file)
    show.styles()
    show.announcer()
    with link.kept_in_step(page.url_path), show.problems(), suppress(UnansweredError):
        try:
            page.run()
        except NotSetUpError as error:
            show.cautions([str(error)])
            st.page_link(SETUP.file, label="**Go to Set up** →")


def _fresh_pages() -> dict[str, list[Any]]:
    """A page looks for its file when it is made, and a run marks the one that it shows."""
    return {menu: list(map(copy.copy, pages)) for menu, pages in _pages_by_menu().items()}


@cache
def _pages_by_menu() -> dict[str, list[Any]]:
    """Streamlit puts the pages of the nameless section in the bar itself."""
    pages = {"": [st.Page(SITE / "pages" / "home.py", title="dynpanel", default=True)]}
    for menu in Menu:
        pages[menu.value] = [
            st.Page(each.file, title=each.title, url_path=each.name.replace("_", "-"))
            for each in in_menu(menu)
        ]
    return pages
