site_name: ksubjax
site_description: k-submodular optimisation and bandits in JAX
strict: true
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/site.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
            filters: ["!^_"]
            inherited_members: false
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
validation:
  links:
    anchors: warn
    unrecognized_links: warn
