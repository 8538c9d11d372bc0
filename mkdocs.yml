site_name: geo-urbanca
site_description: Forecast how a real town grows, parcel by parcel.
copyright: © the geo-urbanca contributors. BSD 3-clause licence.
strict: true  # Build without --quiet, which hides the warnings that this counts.

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# hooks.py makes README.md the home page, and a page under files/ of each other linked file outside docs/.
hooks: [docs/hooks.py]
watch: [README.md, data/README.md, geo_urbanca]
not_in_nav: /files/
exclude_docs: |
  /*.py
  __pycache__/

# The site must open from a folder, with no network: no web fonts, and no script from another host.
theme:
  name: material
  font: false
  icon:
    logo: material/home-city
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_symbol_type_heading: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Home: index.md
  - Tutorial:
      - Forecast Vallirana: tutorial.md
  - How-to guides:
      - Get data: files/data/README.md
      - your-town.md
      - openstreetmap.md
      - hindrances.md
      - calibrate.md
      - ensembles.md
      - custom-rules.md
      - qgis.md
      - qgis-plugin.md
      - notebooks.md
      - contributing.md
  - Explanation:
      - model.md
      - preparation.md
      - network.md
      - calibration.md
      - dynamics.md
      - performance.md
  - Reference:
      - commands.md
      - study-file.md
      - scenarios.md
      - rules.md
      - results.md
      - api.md
      - glossary.md
