from ic_explore.app.frame import page
from ic_explore.app.home import home

with page("Home", "IC Explore: find the structure, despite the holes"):
    home()
