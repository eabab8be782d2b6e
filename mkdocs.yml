site_name: procure-ray
site_description: Split orders among suppliers at the proved lowest cost.
site_dir: build/site
use_directory_urls: false # so that the pages also open from disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # no web fonts: the site loads nothing from another host
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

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
          paths: [.]
          options:
            extensions: [docs/griffe_extension.py]
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            group_by_category: false
            heading_level: 2
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - Tutorial: start/tutorial.md
      - Python: start/python.md
      - Architecture: start/architecture.md
      - Glossary: start/glossary.md
  - How to:
      - Award a tender:
          - how-to/bid-sheets.md
          - how-to/rules.md
          - how-to/plants.md
          - how-to/negotiation.md
          - how-to/verify.md
          - how-to/console.md
      - Run the service:
          - how-to/service.md
          - how-to/operations.md
          - how-to/postgresql.md
          - how-to/ray.md
          - how-to/monitoring.md
          - how-to/projects.md
          - how-to/single-sign-on.md
          - how-to/webhooks.md
      - Change the code:
          - how-to/development.md
          - how-to/extending.md
          - how-to/soak.md
  - Reference:
      - Formats:
          - reference/instance-format.md
          - reference/spreadsheets.md
          - reference/reports.md
      - Interfaces:
          - reference/cli.md
          - reference/api.md
          - reference/python-solver.md
          - reference/python-negotiation.md
          - reference/python-client.md
      - The solver:
          - reference/model.md
          - reference/algorithms.md
          - reference/plant-solver.md
          - reference/benchmarks.md
          - reference/paper.md
      - The service:
          - reference/security.md
          - reference/audit.md
