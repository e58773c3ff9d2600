# These use the tools of the active environment, so they are the versions that .ci/run uses.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check --fix, language: system, types_or: [python, jupyter] }
      - { id: format, name: format, entry: ruff format, language: system, types_or: [python, jupyter] }
      - { id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false }
      - { id: imports, name: import contract, entry: lint-imports, language: system, pass_filenames: false }
