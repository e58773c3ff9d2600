from ic_explore.app.frame import page
from ic_explore.app.model_page import model_page

with page("Gene network", "Which variables are directly linked?"):
    model_page("Gene network")
