"""What is said about an overview of the data."""

from dynpanel_core.charts import overview as charts
from dynpanel_core.estimators.overview import Overview
from dynpanel_core.report.content import Content, content_of
from dynpanel_core.report.table import Table, sample_note
from dynpanel_core.wording import percent

_PARTS = {
    "Between units": "Lasting differences in level",
    "Common to a period": "Changes that all units share",
    "Each unit's own": "What is left",
}


@content_of.register
def content(result: Overview) -> Content:
    return Content(
        "overview",
        "The sum of squares about the overall mean is split into the part due to unit means, the "
        "further part due to period effects, and the remainder (Bontempi and Ditzen, 2023).",
        lambda: [
            charts.means(result),
            charts.paths(result),
            charts.distribution(result),
            variance(result),
        ],
        lambda: [charts.missing(result)] if result.glance()["n_missing"] else [],
    )


def variance(result: Overview) -> Table:
    shares, sizes = result.tidy()[["term", "estimate"]], result.glance()
    columns = [
        ("Part", list(_PARTS)),
        ("Meaning", list(_PARTS.values())),
        ("Share", [percent(share) for share in shares["estimate"]]),
    ]
    return Table("Where the variance lies", columns, shares, [sample_note(sizes)], labels=2)
