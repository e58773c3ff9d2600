from ic_explore.app.frame import page
from ic_explore.app.sensitivity import sensitivity

with page("Sensitivity", "Does my conclusion survive other settings?"):
    sensitivity()
