from ic_explore.app.frame import page
from ic_explore.app.model_page import model_page

with page("Random coefficients", "What if the missing data are coefficients?"):
    model_page("Random coefficients")
