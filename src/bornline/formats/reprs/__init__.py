"""Reading what Python prints for numbers, lists, dicts, arrays and the objects that hold them. Nothing is evaluated.

`tokens` splits a text, `values` builds the values that it shows, and `numbers` knows the spellings of a number.
"""
