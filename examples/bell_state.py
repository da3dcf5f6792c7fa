"""Pulses that entangle chloroform's two spins: found, played, exported and checked."""

import numpy as np

import softspin

system = softspin.load_system("chloroform", max_rf_hz=2000)
schedule = softspin.synthesize("h1; cnot", system)
print(schedule)
print("Populations from 00:", np.round(abs(schedule.unitary()[:, 0]) ** 2, 6))

run = softspin.run(schedule)  # on the simulated generator, since no lab file is given
print(f"Played with an infidelity of {run.played_infidelity:.1e}, and archived in {run.archive}")

softspin.export(schedule, "bruker", "bell", force=True)
print(f"The Bruker shapes in bell/ have an infidelity of {softspin.verify('bell').infidelity:.1e}")
