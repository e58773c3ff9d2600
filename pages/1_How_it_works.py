from ic_explore.app.frame import page
from ic_explore.app.how_it_works import how_it_works

with page("How it works"):
    how_it_works()
