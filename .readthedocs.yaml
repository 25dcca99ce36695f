version: 2
build:
  os: ubuntu-24.04
  tools:
    python: "3.13"
  jobs:
    build:
      html:
        - python -m sphinx --fail-on-warning --conf-dir docs . "$READTHEDOCS_OUTPUT/html"
python:
  install:
    - path: .
      extra_requirements: [docs]
