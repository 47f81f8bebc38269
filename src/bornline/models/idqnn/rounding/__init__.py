"""The cross-entropy benchmark (XEB) of an IDQNN at x = 0, at any frontier width, by randomised rounding.

Let c(S) be the mean parity of a set S of bits of y. A sampler whose mean parities are w(S)·c(S) has the XEB

    Σ c(S)²·w(S) / Σ c(S)²,  over the nonempty sets S.

A *rounding* gives each site the angle π/2 with the probability sin²θ, and otherwise 0. That makes a Clifford circuit,
in which some sets of bits have a fixed parity. These are its *checks*. The chance that S is a check is exactly c(S)²,
so the XEB is the mean of w over the checks of random roundings. docs/chips.md says more.

- `checks` finds the checks of a rounding.
- `draws` draws roundings, each as often as it has checks.
- `shots` adds up the parities that a device measured.
- `method` has what devices and scores call: it computes w for a model, or measures it from shots.
"""
