from ic_explore.app.frame import page
from ic_explore.app.model_page import model_page

with page("Variable selection", "Which covariates explain the response?"):
    model_page("Variable selection")
