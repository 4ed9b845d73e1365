from .public import load_mimic_perform_af as load_mimic_perform_af
from .public import load_ppg_bp as load_ppg_bp
from .response import simulate_response_cohort as simulate_response_cohort
from .simulated_cohort import simulate_cohort as simulate_cohort
from .simulated_cohort import write_cohort as write_cohort
from .simulator import Simulation as Simulation
from .simulator import simulate_recording as simulate_recording
