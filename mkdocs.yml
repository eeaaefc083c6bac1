site_name: dfo-plugins
site_description: Derivative-free optimizers for Optuna, Nevergrad, pymoo and SciPy
use_directory_urls: false  # so that the built pages also open from a folder
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]

nav:
  - Home: index.md
  - Tutorials:
      - Optuna: tutorials/optuna.md
      - Nevergrad: tutorials/nevergrad.md
      - pymoo: tutorials/pymoo.md
      - SciPy: tutorials/scipy.md
      - Fitting: tutorials/fitting.md
  - Guides:
      - optuna.md
      - costs.md
      - nevergrad.md
      - pymoo.md
      - scipy.md
      - results.md
      - explaining.md
      - variables.md
      - constraints.md
      - simulators.md
      - engineering.md
      - simulations.md
      - several-objectives.md
      - least-squares.md
      - workers-and-resuming.md
      - methods.md
      - Comparing methods: comparing.md
      - extending.md
  - Background:
      - glossary.md
      - tuned-methods.md
      - departures.md
      - architecture.md
      - formats.md
      - benchmarks.md
      - Probabilistic descent: thesis.md
  - Reference:
      - api.md
      - reference/calls.md
      - reference/hosts.md
      - reference/analysis.md
      - reference/parts.md
      - reference/mathematics.md
  - changelog.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., core]
          options:
            preload_modules: [dfo_core]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false  # SciPy's arguments are described in groups
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            members: false
