"""A step as a value: its settings, its JSON, and what altered ones do."""

import contextlib
import copy
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynpanel_core.errors import DynpanelError, SettingError
from dynpanel_core.reading.table import Table
from dynpanel_core.study.steps import Step, apply_step, describe_step
from tests.study import strategies

SEEDED = settings(max_examples=40, derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    "written",
    [
        [],
        {"kind": "run"},
        {"kind": ["filter"]},
        {"kind": "cross", "columns": ["a"]},
        {"kind": "cross", "columns": [1], "name": "b"},
        {"kind": "cross", "columns": ["a"], "name": "b", "self": 1},
        {"kind": "filter", "column": "a", "keep": [1], "low": 0},
        {"kind": "filter", "column": "a", "low": 10**400},
        {"kind": "recode", "column": "a", "values": {"x": [1]}},
        {"kind": "split", "column": "a", "position": True, "name": "b"},
        {"kind": "join", "table": "t", "left": ["a"], "right": ["a", "b"]},
    ],
)
def test_bad_settings_are_refused_at_once(written):
    with pytest.raises(SettingError):
        Step.from_json(written)


def test_a_step_is_plain_and_immutable():
    step = Step("filter", column="a", keep=np.array([1, 2]))
    step.settings["keep"].append(3)
    assert repr(step) == "Step('filter', column='a', keep=[1, 2])"
    with pytest.raises(AttributeError):
        step.kind = "join"


@SEEDED
@given(strategies.step_lists(max_size=6))
def test_any_steps_survive_json_and_give_a_table_or_a_cause(steps):
    current, others = (
        Table(strategies.experiment()),
        {"sessions.csv": Table(strategies.session_list())},
    )
    for step in steps:
        assert Step.from_json(json.loads(json.dumps(step.to_json(), allow_nan=False))) == step
        assert pickle.loads(pickle.dumps(step)) == step and describe_step(step)
        before = copy.deepcopy(current)
        with contextlib.suppress(DynpanelError):
            applied = apply_step(step, current, others)
            assert current.frame.equals(before.frame)
            assert (current.notes, current.parameters) == (before.notes, before.parameters)
            assert applied.table.frame.columns.is_unique and applied.summary.endswith(".")
            current = applied.table


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(strategies.COLUMNS),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=3,
)


@SEEDED
@given(strategies.steps(), JSON, st.data())
def test_an_altered_setting_gives_a_table_or_a_cause(step, value, data):
    written = step.to_json() | {data.draw(st.sampled_from(list(step.settings))): value}
    with contextlib.suppress(DynpanelError):
        applied = apply_step(Step.from_json(written), Table(strategies.experiment()), {})
        assert len(applied.table.frame)
