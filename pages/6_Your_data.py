from ic_explore.app.frame import page
from ic_explore.app.your_data import your_data

with page("Your data", "Was my file read correctly, and what is missing in it?"):
    your_data()
