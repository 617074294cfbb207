# The hook runs the project's own pinned tools, so that it always agrees with CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        files: \.(py|toml|md)$
        pass_filenames: false
