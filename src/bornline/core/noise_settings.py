"""The settings of the `noisy` device."""

from bornline.core.settings import Setting

# The defaults are the rates that Huang et al. (2025) call typical.
ONE_QUBIT = Setting(
    "one_qubit", 0.001, "probability of a random Pauli error after each one-qubit gate", minimum=0, maximum=1
)
TWO_QUBIT = Setting(
    "two_qubit", 0.01, "probability of a random Pauli error after each two-qubit gate", minimum=0, maximum=1
)
READOUT = Setting("readout", 0.01, "probability that a measured bit is flipped", minimum=0, maximum=1)
SHALLOW = Setting("shallow", False, "use the errors of an IDQNN's shallow circuit, which measures every site")

ERROR_RATES = (ONE_QUBIT, TWO_QUBIT, READOUT)
