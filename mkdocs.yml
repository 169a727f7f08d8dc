# The manual as a searchable site: `mkdocs serve` shows it, and `mkdocs build` writes it into site/.
site_name: paybid
strict: true
hooks: [scripts/site_pages.py]
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
not_in_nav: |
  /examples/
  /scripts/
nav:
  - Start:
      - paybid: index.md
      - first-bid.md
      - reports.md
      - gallery.md
  - Your units:
      - plants.md
      - reserve.md
      - hour-ahead.md
      - stores.md
      - batch.md
  - The work:
      - input-files.md
      - checks.md
      - price-models.md
      - risk.md
      - backtest.md
      - export.md
  - Regulation:
      - regulation.md
      - regulation-days.md
      - regulation-units.md
      - regulation-files.md
      - regulation-case-keys.md
  - Reference:
      - case-keys.md
      - outputs.md
      - api.md
      - reference/fits.md
      - reference/paybid.md
      - reference/regulation.md
      - glossary.md
  - Method and evidence:
      - pay-as-bid.md
      - papers.md
      - regulation-method.md
      - regulation-papers.md
      - benchmarks.md
      - limits.md
  - The project:
      - architecture.md
      - releases.md
