site_name: cachegym
site_description: The Gymnasium benchmark for collaborative edge caching
use_directory_urls: false  # the pages then also open from disk, but search needs a server

theme:
  name: material
  font: false  # the site loads nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warnings: false}
            extensions: [docs/hooks.py:HideInternal]
            inherited_members: true
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - First steps: tutorial.md
      - A project on finite caches: project.md
  - How to:
      - Train an agent: training.md
      - Evaluate an agent: agents.md
      - Compare policies: studies.md
      - Make tables and figures: reports.md
      - Find a worst case: worst-case.md
      - Use your own data: data.md
      - Define an observation, reward or demand: customize.md
      - Train one agent for each cache: multiagent.md
      - Record offline data: offline.md
      - Come from another simulator: simulators.md
  - Reference:
      - The paper's environment: environment.md
      - Policies for the paper's problem: policies.md
      - Finite caches: finite.md
      - Time slots: slots.md
      - Scenarios and options: scenarios.md
      - Training ids: training-ids.md
      - Graph observations: graph.md
      - Metrics and output files: outputs.md
      - Python API: api.md
      - Glossary: glossary.md
      - Upgrading: upgrading.md
  - Appendix:
      - Results: results.md
      - The paper, reproduced: paper.md
      - The optimum: optimum.md
      - Statistics: statistics.md
      - Performance and limits: performance.md
      - How files are read: file-details.md
      - Agents in detail: agent-details.md
      - Architecture: architecture.md
