"""Usage: in_graph_tool.py MODEL SIDE TIME SEED. Prints CPU seconds and the share of equal edges."""

import sys
from time import process_time

import graph_tool
import numpy as np
from graph_tool import dynamics, generation

name, (side, t_max, seed) = sys.argv[1], map(int, sys.argv[2:])
graph_tool.openmp.openmp_set_num_threads(1)
graph_tool.seed_rng(seed + 1)
np.random.seed(seed)
torus = generation.lattice([side, side], periodic=True)
state = {
    "ising": lambda: dynamics.IsingGlauberState(torus, beta=0.44),
    "voter": lambda: dynamics.VoterState(torus, q=2),
    "potts": lambda: dynamics.PottsGlauberState(torus, 0.9 * np.eye(3)),
    "majority": lambda: dynamics.MajorityVoterState(torus, q=2, r=0.1),
}[name]()
began = process_time()
state.iterate_async(niter=t_max * side * side)
seconds, spins = process_time() - began, state.get_state().a.reshape(side, side)
print(seconds, np.mean(spins == np.roll(spins, 1, axis=0)))
