from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.charts.decay import cumulative_effect
from dynpanel_core.charts.figure import to_json
from dynpanel_core.report.anonymous import Disguise
from dynpanel_core.report.compiled import compile_study
from dynpanel_core.report.families import content_of
from dynpanel_core.report.manuscript.assembly import study_document
from dynpanel_core.report.table import Table
from dynpanel_core.study.calls import Analysis, Call
from dynpanel_core.study.exposure import exposed_columns

STEPS = [
    dp.Step("filter", column="email", drop=["p3@example.org", "absent@example.org"]),
    dp.Step("filter", condition='email != "p3@example.org"'),
]


def study_of(*steps):
    subject, period = np.indices((24, 4)).reshape(2, -1)
    frame = pd.DataFrame(
        {
            "subject": subject,
            "round": period + 1,
            "email": [f"p{n}@example.org" for n in subject],
            "host": [f"h{n}@example.org" for n in subject // 3],
            "arm": subject // 12,
            "y": np.random.default_rng(0).normal(size=len(subject)),
        }
    )
    study = dp.read_study(frame.to_csv(index=False).encode()).with_steps(steps)
    roles = {"unit": "subject", "time": "round", "outcome": "y", "arm": "arm", "cluster": "host"}
    return study.with_roles(**roles).confirmed()


def notes_of_exported_tables(study, analysis, panel):
    result = dp.compare_arms(panel, "y", arm="arm", cluster="host", draws=99)
    tables = [item for item in content_of(result).main() if isinstance(item, Table)]
    assert "example.org" in " ".join(note for table in tables for note in table.notes)
    disguise = Disguise.of(panel, exposed_columns(study, analysis))
    return " ".join(note for table in tables for note in disguise.table(table).notes)


@pytest.mark.parametrize("step", STEPS)
def test_a_filter_step_names_nobody(step):
    study = study_of(step)
    notes = notes_of_exported_tables(study, Analysis("arms"), study.panel)
    assert "withheld" in notes and "example.org" not in notes
    study = study.with_analysis("compare_arms", draws=99)
    assert b"example.org" not in study_document(compile_study(study), study, "html")


def test_a_filter_on_the_page_names_nobody():
    study = study_of()
    where = Call("where", ({"email": [f"P{n}@example.org" for n in range(1, 24)]},))
    analysis = Analysis("arms", narrowing=(where,))
    notes = notes_of_exported_tables(study, analysis, where.run(study.panel))
    assert "withheld" in notes and "example.org" not in notes


def test_a_personal_cluster_gets_a_number():
    study = study_of()
    disguise = Disguise.of(study.panel, exposed_columns(study, Analysis("arms")))
    assert disguise.text("h0@example.org and h7@example.org") == "group 1 and group 8"


def test_no_part_of_a_chart_names_a_personal_arm():
    study = study_of(dp.Step("filter", column="host", keep=["h0@example.org", "h1@example.org"]))
    panel = study.panel
    chart = cumulative_effect(dp.fit_decay(panel, "y", arm="host", form="free", draws=0))
    assert "example.org" in chart.y_title
    disguised = Disguise.of(panel, exposed_columns(study, Analysis("decay"))).chart(chart)
    assert "example.org" not in to_json(disguised)


def test_an_analysis_that_fails_names_nobody():
    study = study_of().with_analysis("compare_arms", draws=99)
    (kept,) = study.kept
    analysis = kept.analysis.narrowed(Call("where", ({"email": "gone@example.org"},)))
    study = study.with_kept([replace(kept, analysis=analysis)])
    page = study_document(compile_study(study), study, "html")
    assert b"cannot be computed" in page and b"example.org" not in page
