site_name: netsim
site_dir: out/site
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: "*.py"
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Start: index.md
  - Tutorials: [study-a-test.md, analyse-my-counts.md, first-forecast.md]
  - Your data:
      - input-files.md
      - graphs.md
      - endemic-epidemic.md
      - models.md
      - estimates.md
      - tests.md
      - autocorrelation.md
      - forecasts.md
      - power.md
  - Studies: [studies.md, reports.md, clusters.md, testing.md]
  - Evidence: [validity.md, reproduction.md, speed.md]
  - More: [command-line.md, from-r.md, upgrading.md, architecture.md]
  - Reference:
      - reference/netsim.md
      - reference/graphs.md
      - reference/analyses.md
      - reference/plots.md
      - reference/testing.md
      - reference/datasets.md
      - reference/limits.md
