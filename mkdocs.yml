# `make docs` builds this. The navigation and the generated pages come from recipes/manual/.
site_name: stressml
site_description: Psychological stress from heart sounds, ECG, pulse waves or beat intervals
copyright: A research tool, not a medical device. The licence is BSD-3-Clause.
site_dir: build/docs
# Links must name files, so that the site also opens from disk.
use_directory_urls: false
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [recipes/manual/hooks.py]
watch: [configs, models, notebooks, stressml]

theme:
  name: material
  # Its own fonts would come from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs, navigation.sections, toc.follow]
  palette:
    primary: white
    accent: indigo

extra:
  generator: false

markdown_extensions:
  - attr_list
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as a git host gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      # So that "read_recording" finds stressml.io.read_recording.
      separator: '[\s\-.,:=()\[\]"/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            extensions: [recipes/manual/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            # The browser wraps signatures.
            line_length: 10000
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
