"""Diffusion through layers of permeability 1 and 1e5, solved with and without the coarse space."""
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import libhybrid

n = 120
step = sp.eye(n) - sp.eye(n, k=-1)  # differences along a line that is held at one end
layers = np.where(np.arange(n) // 5 % 2, 1e5, 1.0)
A = sp.kron(sp.diags(layers), step.T @ step) + sp.kron(step.T @ step, sp.eye(n))

for coarse in ("none", "geneo"):
    with libhybrid.Solver(A, method="schur", subdomains=64, coarse=coarse) as solver:
        solver.solve(np.ones(n * n))
        plt.semilogy(solver.report["history"], label=f"coarse={coarse}")
plt.gca().set(xlabel="iteration", ylabel="relative residual")
plt.legend()
plt.savefig("contrast.png")
print("The plot is in contrast.png.")
