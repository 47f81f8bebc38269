"""The exact simulator of IDQNNs, which draws samples and computes probabilities.

The simulator visits the active sites (those with x = 0) one at a time, and measures each as it is visited. It keeps a
state vector of only the *frontier*: the unvisited sites that have a visited neighbour. So time and memory grow as
2^(frontier width), and not as 2^n. docs/method.md says more.

The modules, in the order in which a call uses them:

- `engine` is the entry point. It groups the rows by their input, and divides the work among threads.
- `plan` turns an order of visits, from `bornline.core.visit_order`, into a list of steps on the state vector.
- `evolve` runs those steps. It uses the arrays of `buffers`, and the operations of `state` and `tiles`.
- `lanes` has low-level tools for the compiled code.
"""
