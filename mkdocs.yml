site_name: bornline
site_description: Train quantum generative models classically, sample them, and score them against classical models.
use_directory_urls: false  # so that site/index.html opens from the disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # the pages fetch nothing from other sites
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - install.md
  - glossary.md
  - Tutorials:
      - tutorials/reproduce.md
      - tutorials/own-data.md
      - tutorials/chip.md
      - tutorials/ibm.md
      - tutorials/nightly.md
      - tutorials/shallow.md
  - Running experiments:
      - pipeline.md
      - devices.md
      - services.md
      - costs.md
      - chips.md
      - nights.md
      - cluster.md
      - servers.md
  - Methods:
      - method.md
      - iqp.md
      - compress.md
      - measurements.md
      - scores.md
      - benchmarks.md
      - papers.md
  - Reference:
      - commands.md
      - flags.md
      - params.md
      - formats.md
      - other-tools.md
      - library.md
      - api.md
  - Contributing:
      - architecture.md
      - extending.md
      - development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/reference.py  # adds api.md and flags.md

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
