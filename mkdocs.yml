site_name: ips
site_description: Interacting particle systems on any graph, simulated exactly and fast
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk, with no server

theme:
  name: material
  font: false  # web fonts would need the network
  icon:
    logo: material/graph-outline
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site/style.css]

hooks:
  - docs/site/api.py
  - docs/site/mathematics.py
  - docs/site/repository.py
watch: [README.md, graphs, ips, models, notebooks]
exclude_docs: |
  __pycache__/
  /site/*.py

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/installed]  # docs/site/api.py lays the package out there
          options:
            docstring_style: numpy
            extensions: [docs/site/api.py:Sections, docs/site/api.py:Signatures]
            filters: ["!^_"]
            heading_level: 3
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start here:
      - From a network file to a figure: first-network.md
      - From a paper to a checked plugin: first-plugin.md
      - A first notebook: first-notebook.md
      - Glossary: glossary.md
      - Coming from EoN: from-eon.md
  - Manual:
      - concepts.md
      - graphs.md
      - labels.md
      - models.md
      - plugins.md
      - neighbourhoods.md
      - time.md
      - temporal.md
      - measuring.md
      - studies.md
      - rare-events.md
      - exact.md
      - plots.md
      - command-line.md
  - Deterministic models:
      - deterministic.md
      - deterministic-mean-fields.md
      - deterministic-analysis.md
  - Gallery:
      - Overview: gallery.md
      - gallery/spins.md
      - gallery/transport.md
      - gallery/spreading.md
      - gallery/opinions.md
      - gallery/evolution.md
      - gallery/ecology.md
  - Notebooks: []  # docs/site/repository.py lists them
  - API reference:
      - Overview: reference/index.md
      - reference/running.md
      - reference/studies.md
      - reference/writing.md
      - reference/analysis.md
      - reference/graphs.md
      - reference/models.md
      - reference/plot.md
  - About:
      - validation.md
      - performance.md
      - comparison.md
      - architecture.md
      - compiler.md
      - documentation.md
      - sources.md
