import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.reading.table import ReadOptions
from tests.reading.labs import answered, assembled, noted, treatment, ztree


def session(level, header="subject,round,group,give"):
    rows = [f"{s},{t},1,{level + s * t}" for s in (1, 2, 3) for t in (1, 2, 3, 4)]
    return "\n".join([header, *rows]).encode()


TWO = {"a.csv": session(0), "b.csv": session(100)}
LIST = b"file,arm\na,base\nb,chat\n"


def test_lists_and_questionnaires_are_set_aside_as_they_are():
    survey = b"subject,group,q1,q2,q3\n1,1,1,2,3\n2,1,4,5,6\n3,1,2,2,2\n"
    assembly = assembled({"list.csv": LIST, "survey.csv": survey} | TWO)
    assert assembly.table.frame.groupby("file")["give"].sum().tolist() == [60, 1260]
    assert not assembly.table.queries
    assert set(assembly.side_files) == {"list.csv", "survey.csv"}
    assert assembly.others["survey.csv"].frame.shape == (3, 5)


def test_a_lab_export_outranks_a_larger_file():
    pages = b"page,seconds\n" + b"".join(b"p%d,3\n" % i for i in range(99))
    assembly = assembled({"times.csv": pages, "s.xls": ztree(treatment())})
    assert (assembly.table.software, assembly.side_files) == ("ztree", ("times.csv",))


def test_a_session_with_more_columns_is_stacked():
    wider = session(7).replace(b"\n", b",0\n").replace(b"give,0", b"give,fine") + b",2"
    table = assembled(TWO | {"c.csv": wider}).table
    assert (len(table.frame), table.frame["fine"].sum(), table.queries) == (36, 2, [])


def test_data_that_would_drop_out_are_asked_about():
    files = TWO | {"c.csv": session(7, "subject,round,team,gave")}
    assert len(assembled(files).table.frame) == 24
    assert len(answered(files, "All").frame) == 36
    assert answered(files, "Only c.csv").frame["gave"].sum() == 144


def test_the_files_option_overrides_and_warns_of_those_it_leaves():
    table = assembled(TWO, files="b.csv").table
    assert table.frame["give"].sum() == 1260
    assert noted(table, "of the same kind: “a.csv”")
    with pytest.raises(dp.SettingError, match="no file “z"):
        assembled(TWO, files=["z.csv"])


def test_a_file_that_cannot_be_read_blocks_no_other():
    table = assembled(TWO | {"notes.txt": b"", "c.csv": b"%PDF-1"}).table
    assert len(table.frame) == 24
    assert noted(table, "“notes.txt”")
    assert [query.question for query in table.queries] == ["Go on without “c.csv”?"]
    with pytest.raises(dp.FileError, match=r"c\.csv"):
        assembled(TWO | {"c.csv": b"%PDF-1"}, for_study=False)
    with pytest.raises(dp.FileError, match="empty"):
        assembled({"c.csv": b""})


def test_a_copy_is_counted_once_in_a_study_and_pointed_out_otherwise():
    files = TWO | {"a (1).csv": session(0)}
    assert len(assembled(files).table.frame) == 24
    plain = assembled(files, for_study=False).table
    assert len(plain.frame) == 36
    assert noted(plain, "same data as an earlier file")


def test_a_column_of_numbers_in_one_file_and_words_in_another_is_text():
    table = assembled({"a": b"id,t,y\n1,1,5\n1,2,6\n", "b": b"id,t,y\nx,1,5\nx,2,7\n"}).table
    assert table.frame["id"].tolist() == ["1", "1", "x", "x"]


@pytest.mark.parametrize("name", list(ReadOptions.__annotations__))
@pytest.mark.parametrize("value", [{"a": 1}, [["a"]], object(), True, b"x"])
def test_an_option_of_the_wrong_type_is_refused(name, value):
    with pytest.raises(dp.SettingError, match=name):
        ReadOptions.of({name: value})


def test_no_is_one_value_though_a_file_or_round_has_only_yes_and_no():
    files = {"a.csv": b"id,round,fine\n1,1,No\n", "b.csv": b"id,round,fine\n2,1,No\n3,1,Weak\n"}
    assert dp.read_table(files)["fine"].tolist() == ["No", "No", "Weak"]
    votes = dp.read_table(b"id,vote1,vote2,vote3\n1,yes,pass,no\n2,no,yes,no\n3,no,no,no\n")
    assert votes["vote"].value_counts().to_dict() == {"no": 6, "yes": 2, "pass": 1}
    short = dp.read_table(b"id,vote1,vote2\n1,y,y\n2,n,y\n")
    assert short["vote"].tolist() == [1, 0, 1, 1]


def test_a_parquet_file_keeps_an_index_that_counts():
    people = pd.DataFrame({"age": [30, 21, 25]}, pd.RangeIndex(5, 8, name="subject"))
    assert dp.read_table(people.to_parquet())["subject"].tolist() == [5, 6, 7]
