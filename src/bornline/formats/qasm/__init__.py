"""A reader of OpenQASM 2 and 3, as Qiskit, Braket, pytket and Cirq write them.

Cirq has its own reader, but that one stops at barriers and at vendors' include files, and it puts no limit on how far
gate definitions may expand. The reference parser, `openqasm3`, gives only a syntax tree, is many times slower, and
refuses OpenQASM 2.
"""
