"""Widgets that remember. A choice survives errors and page changes, and can go in the URL.

Streamlit forgets a widget as soon as one run does not draw it. So each choice is also kept as
text, the form that the URL needs, and is checked against the widget's options on every run.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import streamlit as st

from dynpanel_core.dashboard.widgets import link, show
from dynpanel_core.errors import SettingError
from dynpanel_core.panel import keys
from dynpanel_core.panel.panel import Panel
from dynpanel_core.wording import label

T = TypeVar("T")
Number = TypeVar("Number", int, float)
Options = Iterable[T] | Mapping[T, str]
"""Values, or values with the words to show for each."""
Saved = dict[str, link.Setting]
"""Choices as text, by the control's name."""

NONE = "(none)"
LONGEST_TEXT = 10_000


def saved_in_tab(scope: str) -> Saved:
    saved: Saved = st.session_state.setdefault(f"saved {scope}", {})
    return saved


class Controls:
    """`scope` says whose choices these are; `suggested` overrides defaults, by a control's name.

    The choices are kept in `saved`, which by default lasts as long as the browser's tab. With a
    `panel`, its columns show their labels, and a value that was chosen follows a change of name.
    """

    def __init__(
        self,
        scope: str,
        linked: bool,
        suggested: Mapping[str, Any] | None = None,
        saved: Saved | None = None,
        panel: Panel | None = None,
    ) -> None:
        self._panel = panel
        self._scope, self._linked, self._suggested = scope, linked, suggested or {}
        self._saved = saved_in_tab(scope) if saved is None else saved
        if linked and link.incoming():
            self._saved.clear()
            self._saved.update(link.incoming())

    def choice(
        self,
        name: str,
        title: str,
        options: Options[T],
        default: Any = None,
        help: str | None = None,
        *,
        buttons: bool = False,
    ) -> T:
        """One of the options, by default the first. `buttons` are for our own words only."""
        values, shown = self._options(name, options)
        wanted = _id(self._suggested.get(name, default))
        start = wanted if wanted in values else next(iter(values))
        settings = {"options": list(values), "format_func": shown.get, "help": help}
        widget: Any = st.segmented_control if buttons else st.selectbox
        settings |= {"required": True, "wrap": True} if buttons else {}
        chosen = self._draw(widget, name, title, start, lambda s: _among(s[0], values), settings)
        return values[chosen]

    def several(
        self,
        name: str,
        title: str,
        options: Options[T],
        default: Sequence[Any] = (),
        help: str | None = None,
        *,
        empty: str = "None",
    ) -> list[T]:
        values, shown = self._options(name, options)
        wanted = self._suggested.get(name, default)
        start = [
            i for i in map(_id, [wanted] if isinstance(wanted, str) else wanted) if i in values
        ]

        def decode(setting: link.Setting) -> list[str]:
            known = [text for text in dict.fromkeys(setting) if text in values]
            return known or [_among(text, values) for text in setting if text]

        settings = {"options": list(values), "format_func": shown.get, "help": help}
        settings |= {"placeholder": empty, "select_all": False}
        return [values[i] for i in self._draw(st.multiselect, name, title, start, decode, settings)]

    def span(
        self,
        name: str,
        title: str,
        options: Sequence[T],
        default: Sequence[T] = (),
        help: str | None = None,
    ) -> tuple[T, T]:
        """The first and last of a stretch of the options, by default all of them."""
        if len(options) < 2:
            return options[0], options[0]
        values, _ = _indexed(options)
        ids = list(values)

        def decode(setting: link.Setting) -> tuple[str, str]:
            first, last = sorted(setting, key=ids.index)
            return first, last

        ends = tuple(map(_id, default)) or (ids[0], ids[-1])
        settings = {"options": ids, "value": ends, "help": help}
        first, last = self._draw(st.select_slider, name, title, ends, decode, settings)
        return values[first], values[last]

    def slider(
        self,
        name: str,
        title: str,
        low: Number,
        high: Number,
        default: Number,
        step: Number | None = None,
        help: str | None = None,
    ) -> Number:
        kind = type(low)
        start = kind(min(max(self._suggested.get(name, default), low), high))
        if low >= high:
            return low
        # With no value, Streamlit copies the whole session's state to see if it has a range.
        settings = {"min_value": low, "max_value": high, "value": low, "step": step, "help": help}
        value = self._draw(
            st.slider, name, title, start, lambda s: _within(kind(s[0]), low, high), settings
        )
        return kind(round(value, 10))

    def whole(
        self, name: str, title: str, low: int, high: int, default: int, help: str | None = None
    ) -> int:
        start = min(max(int(self._suggested.get(name, default)), low), high)
        settings = {"min_value": low, "max_value": high, "step": 1, "help": help}
        value = self._draw(
            st.number_input, name, title, start, lambda s: _within(int(s[0]), low, high), settings
        )
        return int(value)

    def number(
        self,
        name: str,
        title: str,
        default: float | None = None,
        help: str | None = None,
        *,
        empty: str = "",
    ) -> float | None:
        """Any number, or none. Whoever uses it checks its range, and can say why it is wrong."""
        start = self._suggested.get(name, default)

        def decode(setting: link.Setting) -> float | None:
            return None if setting == [NONE] else _within(float(setting[0]), -1e300, 1e300)

        settings = {"value": None, "format": "%g", "step": 1.0, "placeholder": empty, "help": help}
        value = self._draw(st.number_input, name, title, start and float(start), decode, settings)
        return None if value is None else int(value) if float(value).is_integer() else float(value)

    def toggle(self, name: str, title: str, default: bool = False, help: str | None = None) -> bool:
        start = bool(self._suggested.get(name, default))
        states = {"True": True, "False": False}
        return bool(
            self._draw(st.toggle, name, title, start, lambda s: states[s[0]], {"help": help})
        )

    def text(
        self, name: str, title: str, default: str = "", help: str | None = None, *, empty: str = ""
    ) -> str:
        start, settings = self._suggested.get(name, default), {"help": help, "placeholder": empty}
        typed = str(self._draw(st.text_input, name, title, start, lambda s: s[0], settings))
        # A formula that was cut short could still be fitted, and would be another model.
        if len(typed) > LONGEST_TEXT:
            raise SettingError(
                f"“{title}” has {len(typed):,} characters, and the limit is {LONGEST_TEXT:,}. "
                "Shorten it."
            )
        return typed

    def saved(self, name: str) -> str | None:
        """What was chosen, for a control whose options are not known until it has been used."""
        return next(iter(self._saved.get(name, ())), None)

    def title_of(self, column: str) -> str:
        """A column's label, for the title of a control about it."""
        return column if self._panel is None else self._panel.title_of(column)

    def choose(self, name: str, value: object) -> None:
        """Set a control, before it is drawn."""
        self._saved[name] = _encode(value)

    def forget(self, name: str) -> None:
        """Put a control back to its default."""
        self._saved.pop(name, None)

    def _options(self, name: str, options: Options[T]) -> tuple[dict[str, T], dict[str, str]]:
        values, shown = _indexed(options)
        if (panel := self._panel) is None:
            return values, shown
        if panel.facts.named and name in self._saved:
            self._saved[name] = [_renamed(panel, text, values) for text in self._saved[name]]
        plain = [text for text, words in shown.items() if text == words and text != NONE]
        if all(text in panel.frame.columns for text in plain):
            shown |= {column: column_words(column, panel.title_of(column)) for column in plain}
        return values, shown

    def _draw(
        self,
        widget: Any,
        name: str,
        title: str,
        default: Any,
        decode: Callable[[link.Setting], Any],
        settings: Mapping[str, Any],
    ) -> Any:
        value = default
        with suppress(LookupError, ValueError):
            value = decode(self._saved[name])
        # Another page or other options make a new widget, or the browser would not get its value.
        options = settings.get("options", ())
        words = map(settings.get("format_func", str), options)
        shape = (*options, *words, str(settings.get("min_value")), str(settings.get("max_value")))
        key = f"{link.page()} {self._scope} {name} {hash(shape)}"
        if key not in st.session_state or st.session_state[key] != value:
            st.session_state[key] = value
        if self._linked and value != default:
            link.publish(name, _encode(value))

        def save() -> None:
            self._saved[name] = _encode(st.session_state[key])

        if isinstance(title, show.Verbatim):
            show.label(title)
            title, settings = show.as_markdown(title), {**settings, "label_visibility": "collapsed"}
        widget(title, key=key, on_change=save, **settings)
        return value


def column_words(column: str, title: str) -> str:
    """A column in a picker. Formulas use its name, so that stays in view."""
    return title if keys.folded(title) == keys.folded(column) else f"{title} ({column})"


def _renamed(panel: Panel, text: str, values: Mapping[str, object]) -> str:
    """The option that a saved choice has become, if a label has renamed it."""
    renamed = (label(names.shown(text)) for names in panel.facts.named.values())
    return next((name for name in (text, *renamed) if name in values), text)


def _id(value: object) -> str:
    return NONE if value is None else label(value)


def _encode(value: Any) -> link.Setting:
    return (
        [_id(part) for part in value] or [""] if isinstance(value, list | tuple) else [_id(value)]
    )


def _indexed(options: Options[T]) -> tuple[dict[str, T], dict[str, str]]:
    values = {_id(option): option for option in options}
    words = options if isinstance(options, Mapping) else {}
    return values, {text: words.get(value, text) for text, value in values.items()}


def _among(text: str, values: Mapping[str, object]) -> str:
    if text not in values:
        raise ValueError(text)
    return text


def _within(value: Number, low: Number, high: Number) -> Number:
    if not low <= value <= high:
        raise ValueError(value)
    return value
