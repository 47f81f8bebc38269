"""Tests of the two promises that every release makes.

1. A program written against a release keeps working in every later one. That covers the names in `bornline.__all__`,
   the commands and their flags, the keys of `--json`, and the settings in params.yaml. Additions are allowed.
2. What users stored with a release opens whole in every later one.

Each folder here that is named after a commit holds what that release did, as `record.py` wrote it down. Those records
are never edited or recorded again with later code: if a test fails, it is the code that has broken a promise.

The files first-params.yaml and first-stages.yaml are the params.yaml and dvc.yaml of the earliest workspaces.
"""
