from .cohort import simulate_cohort as simulate_cohort
from .cohort import write_cohort as write_cohort
from .simulator import Simulation as Simulation
from .simulator import simulate_recording as simulate_recording
from .response import simulate_response_cohort as simulate_response_cohort
