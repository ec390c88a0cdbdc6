site_name: labctl
site_dir: build/site
# Plain file names, so that the site can be read from a disk without a web server.
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the network
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, fenced_code, toc]
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
hooks: [tools/api_reference.py]
nav:
  - Contents: index.md
  - Learning:
      - tutorial.md
      - dry-run.md
      - glossary.md
  - How-to guides:
      - chamber.md
      - calibration.md
      - survey.md
      - runs.md
      - scripts.md
      - equipment.md
      - reprocessing.md
      - reports.md
      - drivers.md
      - upgrading.md
  - Reference:
      - procedures.md
      - recipes.md
      - instruments.md
      - analysers.md
      - small-analysers.md
      - positioners.md
      - simulated-antennas.md
      - formats.md
      - dataset.md
      - api.md
      - api-reference.md
  - Background:
      - theory.md
      - corrections.md
      - near-field.md
      - uncertainty.md
      - published-figures.md
      - benchmarks.md
      - architecture.md
