"""A page's settings, kept alike in its address, in the session and in its widgets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore.app import echoes
from ic_explore.app.frame import PROJECTOR, on_projector, plain
from ic_explore.studies.settings import Setting

GROWN_TO = "grown"  # in a link: the length that the app chose for these data, which other data do not inherit
OPENED = ("module", "around", "partner")  # in a link: what the drawing of a network shows
_LIST_SEPARATOR = "|"
_SLIDERS = ("rate", "correlation", "subsample", "shift")


def as_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return _LIST_SEPARATOR.join(value)
    return str(int(value) if isinstance(value, bool) else value)


def from_text(name: str, setting: Setting, text: str) -> Any:
    kind = type(setting.default)
    value: Any
    try:
        if kind is tuple:
            value = tuple(filter(None, text.split(_LIST_SEPARATOR)))
        elif name == "rate" and text.endswith("%"):
            value = round(float(text[:-1]) / 100, 10)
        else:
            value = {"0": False, "1": True}[text] if kind is bool else kind(text)
    except (ValueError, KeyError):
        value = text[:40]
    return setting.checked(name, value)


class Address:
    """Settings are held as the text that a link would carry: stable codes, never labels."""

    def __init__(self, page: str) -> None:
        self.page = page
        state = st.session_state.setdefault(f"address/{page}", {"given": {}, "written": None})
        linked = st.query_params.to_dict()
        linked.pop(PROJECTOR, None)
        is_known = linked in ({}, state["written"], state.get("left by")) or echoes.is_echo(linked)
        self.arrived = state["written"] is None or not is_known
        if self.arrived:
            state["given"], state["arriving"] = dict(linked), True
        self._state, self._linked = state, linked
        self.moving = False  # a chain is playing, and the page is redrawn several times a second
        self.given: dict[str, str] = state["given"]

    def leave(self, path: str, link: dict[str, str]) -> None:
        """Streamlit first puts the link into this page's address, so Back returns with it. It must not count then."""
        self._state["left by"] = link
        st.switch_page(path, query_params=link)

    @property
    def has_new_purpose(self) -> bool:
        """Whether another model or question has replaced the link. What it then lacks was not taken back."""
        return self._state.get("new purpose", False)

    @has_new_purpose.setter
    def has_new_purpose(self, has: bool) -> None:
        self._state["new purpose"] = has

    def start_afresh(self, *kept: str) -> None:
        self.forget(*(name for name in list(self.given) if name not in kept))
        self.has_new_purpose = True

    def arrive(self) -> None:
        """Take what is now given as if it had come by a link."""
        self._state["arriving"] = True

    def take_arrival(self) -> bool:
        """Whether a link's step is still to be gone to. The run that brought it may have been cut short."""
        return self._state.pop("arriving", False)

    def get(self, name: str, setting: Setting, default: Any = None) -> Any:
        """The value in the link if it is a good one; otherwise the default, and a warning."""
        if name in self.given:
            try:
                return from_text(name, setting, self.given[name])
            except InputError as error:
                self.refuse(name, str(error))
        return setting.default if default is None else default

    def refuse(self, name: str, reason: str) -> None:
        del self.given[name]
        st.toast(plain(f"The link's {name} is ignored: {reason}"), duration="long")

    def put(self, name: str, value: Any, default: Any = None) -> None:
        if value == default:
            self.given.pop(name, None)
        else:
            self.given[name] = as_text(value)

    def forget(self, *names: str) -> None:
        for name in names:
            self.given.pop(name, None)

    def write(self) -> None:
        link = self.given | ({PROJECTOR: "1"} if on_projector() else {})
        # A browser that is behind may report this very link while a later one is on its way to it.
        if self.given != self._state["written"] or st.query_params.to_dict() != link:
            st.query_params.from_dict(link)
        self._state["written"] = dict(self.given)
        for address in (self._linked, self.given):
            echoes.remember_address(address)

    def bound(self, name: str, value: Any, store: Callable[[Any], None]) -> dict[str, Any]:
        """The arguments that make a widget show `value` and report a change to `store`."""
        # Sent in every run, since a slow browser skips some. Among frames that would undo the visitor's own click.
        return echoes.bind(f"{self.page}/{name}", value, store, resend=not self.moving)

    def control(
        self,
        name: str,
        setting: Setting,
        default: Any = None,
        columns: Sequence[str] = (),
        then: Callable[[], None] | None = None,
    ) -> Any:
        """The widget for a setting, and its value. `columns` are the choices of a setting that names columns."""
        default = setting.default if default is None else default
        value = self.get(name, setting, default)
        about: dict[str, Any] = {"label": setting.label, "help": setting.help}

        def store(new: Any, scale: float = 1) -> None:
            self.put(name, new if scale == 1 else round(new / scale, 10), default)
            if then:
                then()

        if setting.choices is not None:
            st.selectbox(
                options=list(setting.choices),
                format_func=setting.choices.__getitem__,
                **about,
                **self.bound(name, value, store),
            )
        elif isinstance(value, bool):
            st.toggle(**about, **self.bound(name, value, store))
        elif isinstance(value, tuple):
            value = tuple(column for column in value if column in columns)
            about["placeholder"] = setting.zero_means or None
            st.multiselect(options=columns, **about, **self.bound(name, list(value), lambda new: store(tuple(new))))
        elif isinstance(value, str):
            if columns and value not in columns:
                if name in self.given:
                    self.refuse(name, f"{value} is not among the columns that can be chosen here.")
                value = default if default in columns else columns[0]
            st.selectbox(
                options=columns, format_func=lambda column: column or "None", **about, **self.bound(name, value, store)
            )
        elif setting.zero_means:
            bound = self.bound(name, value or None, lambda new: store(new or type(value)(0)))
            limits: dict[str, Any] = {
                "min_value": type(value)(0),
                "max_value": type(value)(setting.high),
                "value": None,
            }
            st.number_input(**limits, step=type(value)(setting.step), placeholder=setting.zero_means, **about, **bound)
        elif name == "rate":
            percent = self.bound(name, 100.0 * value, lambda new: store(new, 100))
            st.slider(min_value=0.0, max_value=100.0 * setting.high, step=1.0, format="%g%%", **about, **percent)
        else:
            kind = type(value)
            limits = {"min_value": kind(setting.low), "max_value": kind(setting.high), "step": kind(setting.step)}
            widget: Any = st.slider if name in _SLIDERS else st.number_input
            widget(**limits, format="%g" if kind is float else "%d", **about, **self.bound(name, value, store))
        return value

    def choose(self, name: str, label: str, about: str, choices: Mapping[str, str], default: str | None = None) -> str:
        """A choice among what is at hand just now. If the link's is not among them, the default is shown."""
        if self.given.get(name) not in choices:
            self.forget(name)
        return self.control(name, Setting(label, about, next(iter(choices)) if default is None else default, choices))
