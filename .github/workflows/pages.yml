# Publishes the book when _config.yml names this repository and branch.
# In the repository's settings, choose GitHub Actions as the source for Pages.
name: Publish the book

on:
  push:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  settings:
    runs-on: ubuntu-latest
    outputs:
      url: ${{ steps.read.outputs.url }}
      branch: ${{ steps.read.outputs.branch }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - id: read
        run: |
          python -m pip install PyYAML
          python -m tools.settings >> "$GITHUB_OUTPUT"

  publish:
    needs: settings
    if: >-
      needs.settings.outputs.url == format('{0}/{1}', github.server_url, github.repository)
      && needs.settings.outputs.branch == github.ref_name
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements*.txt
      - run: make book
        env:
          DAKIT_STRICT: "1" # a claim that has lapsed is never published
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - id: deploy
        uses: actions/deploy-pages@v5
