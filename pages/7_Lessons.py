from ic_explore.app.frame import page
from ic_explore.app.lessons import lessons_page

with page("Lessons"):
    lessons_page()
