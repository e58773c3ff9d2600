"""How it works: one idea at each stop."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import streamlit as st

from ic_explore import textbook
from ic_explore.app.address import Address
from ic_explore.app.frame import PAGES
from ic_explore.app.stops import blocks, ideas, two_variables


class Stop(NamedTuple):
    label: str
    heading: str
    draw: Callable[[Address], None]


STOPS = {
    "hole": Stop("One missing value", "What do the I-step and the C-step do?", two_variables.one_hole),
    "methods": Stop("Six methods", "Why draw, and why go round again?", two_variables.six_methods),
    "mechanisms": Stop("Why missing", "In which three ways do cells go missing?", two_variables.mechanisms),
    "network": Stop("Networks", "Does correlated mean linked?", ideas.correlated_or_linked),
    "em": Stop("Beyond EM", "Why not simply use EM?", ideas.past_n),
    "consistency": Stop("Consistency", "Why is it called the consistency step?", ideas.consistent_or_not),
    "blocks": Stop("Blocks", "What if the model has several parts?", blocks.blocks_in_turn),
}
_STOP_OF = {"p": "em", "parameter": "methods"}  # for links that name no stop


def how_it_works() -> None:
    address, codes = Address("How it works"), list(STOPS)
    implied = next((stop for name, stop in _STOP_OF.items() if name in address.given), codes[0])
    code = address.given["stop"] if address.given.get("stop") in STOPS else implied

    def go(new: str | None) -> None:
        address.forget("step", "turn", "hole", "rate", "n", *_STOP_OF)
        address.put("stop", new or code, codes[0])
        address.arrive()

    st.title(STOPS[code].heading, anchor=False)
    with st.container(key="stops"):
        labels = {name: f"{k}. {stop.label}" for k, (name, stop) in enumerate(STOPS.items(), 1)}
        st.pills(
            "Stop",
            codes,
            format_func=labels.__getitem__,
            label_visibility="collapsed",
            **address.bound("stop", code, go),
        )
    STOPS[code].draw(address)
    address.write()
    with st.container(key="further"):
        if code == codes[0]:
            _the_code()
        if code == codes[-1]:
            st.page_link(
                PAGES["Lessons"], label="Next: put it to the test in the lessons", icon=":material/arrow_forward:"
            )
        else:
            following = codes[codes.index(code) + 1]
            st.button(
                f"Next: {STOPS[following].heading}",
                "next stop",
                icon=":material/arrow_forward:",
                on_click=go,
                args=(following,),
            )


def _the_code() -> None:
    with st.expander("The same loop for a whole network, in Python"):
        parts: dict[str, Any] = {
            "The loop": textbook.averaged_scores,
            "The I-step": textbook.i_step,
            "The C-step": textbook.c_step,
        }
        for tab, part in zip(st.tabs(list(parts)), parts.values()):
            tab.code(inspect.getsource(part), wrap_lines=True)
        st.caption("From ic_explore/textbook.py, which needs only NumPy and SciPy. The sixth notebook runs it.")
