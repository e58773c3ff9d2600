from ic_explore.app.frame import page
from ic_explore.app.how_it_works import how_it_works

with page("How it works", "What do the I-step and the C-step do?"):
    how_it_works()
