"""What the report says of a lab's raw folder, whose groups are numbered within each file."""

import html

import pytest

import dynpanel_core as dp
from dynpanel_core.report.compiled import compile_study
from dynpanel_core.report.manuscript.assembly import study_document
from dynpanel_core.report.package import package_files
from dynpanel_core.report.provenance import truth_of
from dynpanel_core.simulation.generators.ztree_folder import ztree_folder


def study_of(folder):
    return dp.read_study({file.name: file.data for file in folder.files}).confirmed()


@pytest.fixture(scope="module")
def study():
    return study_of(ztree_folder())


@pytest.fixture(scope="module")
def report(study):
    study = study.with_analysis("compare_arms", draws=199).with_analysis("fit_decay", draws=199)
    study = study.with_analysis("fit_regression", "Contribution ~ treatment * Period")
    return html.unescape(study_document(compile_study(study), study, "html").decode())


def test_each_section_and_the_package_say_that_the_sample_is_simulated(study, report):
    said = "These data are simulated. True values: initial (Baseline) 0.700"
    assert report.count(said) == 3
    assert said in package_files(study)["README.md"].decode()


def test_other_files_of_the_same_names_are_not_called_simulated():
    assert not truth_of(study_of(ztree_folder(seed=1)))


def test_how_the_files_were_read_is_told_once(report):
    assert report.count("Read as a z-Tree file.") == 1
    assert report.index("Software.") < report.index("Read as a z-Tree file.")


def test_a_table_with_no_rows_is_left_out(study):
    study = study.with_analysis("rolling_convergence", "Profit", level=0.9999, test="band")
    (compiled,) = compile_study(study)
    assert compiled.results[0].crossings().empty and compiled.items
    assert "Break dates" not in [item.title for item in compiled.items]


def test_a_cluster_of_two_columns_does_not_read_as_two_way_clustering(report):
    assert "clustered by file × Group" in report and "file and Group" not in report


def test_four_sessions_are_called_too_few_to_test_by_session(report):
    assert "With so few sessions it could not be" in report
    assert "If sessions may differ in other ways" not in report
