# Publishes the site. In the repository's settings, set Pages > Source to "GitHub Actions".
name: Site
on:
  push:
    branches: [main]
  workflow_dispatch:
permissions:
  contents: read
  pages: write
  id-token: write
concurrency:
  group: pages
jobs:
  publish:
    runs-on: ubuntu-latest
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: pip install -e ".[dev]"
      - run: micromamba create -y -p ./.quarto-env -c conda-forge quarto mathjax
      - run: micromamba run -p ./.quarto-env nbdev-docs --n-workers 1
      - run: CHROMIUM=google-chrome python nbs/_builder/check.py
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _docs
      - id: deploy
        uses: actions/deploy-pages@v4
