"""A reader of OpenQASM.

Cirq has its own reader, but that one stops at barriers and at vendors' include files, and it puts no limit on how far
gate definitions may expand.
"""
