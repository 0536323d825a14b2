import streamlit as st

from dynpanel_core.dashboard.data import keeping, own
from dynpanel_core.dashboard.frame import kept_list
from dynpanel_core.dashboard.frame.navigation import destination
from dynpanel_core.dashboard.widgets import show

st.title("Your report")
show.problem(own.refusal())
if keeping.removed():
    st.button(
        "Put back the removed analysis",
        "put back",
        on_click=keeping.put_back,
        icon=":material/undo:",
    )
study = keeping.study()
if study.analyses:
    show.small(
        "One document with each answer, its cautions, tables and figures, and a methods section. "
        "When the data or the steps change, every analysis is computed again."
    )
    compiled = kept_list.compute(study)
    kept_list.offer_documents(compiled, study)
    kept_list.draw(compiled)
else:
    st.write(
        "Nothing is kept yet. Press **Keep** under the answer on any page, and that analysis "
        "joins one Word, LaTeX or HTML document with a methods section."
    )
    st.page_link(destination("treatment_effects").file, label="**Start with Treatment effects** →")
