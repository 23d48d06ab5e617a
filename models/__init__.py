"""The models that come with ips. Each is a plugin like anyone's."""

from . import allee_bounds
from .ackleh import Ackleh
from .ackleh_ode import AcklehODE
from .allee import Allee
from .allee_ode import AlleeODE
from .contact import Contact
from .deffuant import Deffuant
from .exclusion import Exclusion
from .habitat_patch import HabitatPatch
from .hegselmann_krause import HegselmannKrause
from .ising import Ising
from .majority_vote import MajorityVote
from .moran import Moran, MoranDeathBirth
from .plant_insect import PlantInsect
from .q_voter import QVoter
from .seir import SEIR
from .sir import SIR
from .threshold import Threshold
from .two_patch import TwoPatch
from .voter import Voter

__all__ = [
    "SEIR",
    "SIR",
    "Ackleh",
    "AcklehODE",
    "Allee",
    "AlleeODE",
    "Contact",
    "Deffuant",
    "Exclusion",
    "HabitatPatch",
    "HegselmannKrause",
    "Ising",
    "MajorityVote",
    "Moran",
    "MoranDeathBirth",
    "PlantInsect",
    "QVoter",
    "Threshold",
    "TwoPatch",
    "Voter",
    "allee_bounds",
]
