"""Reading and writing files: samples, data to learn from, graphs, Hamiltonians, circuits and models.

The readers accept files as people and their programs save them: compressed or not, in any usual encoding, and with
any usual separator. If a file is ambiguous, they raise an InputError that names the file, the row and the fix.
docs/formats.md describes each format.
"""
