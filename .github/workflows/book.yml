name: Test, build and publish

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: bash .ci/run
      - run: cp _build/pdf/book.pdf _build/html/
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      # _build/launch exists once _config.yml has the repository's address.
      - id: launch
        if: hashFiles('_build/launch/*') != ''
        uses: actions/upload-artifact@v7
        with:
          name: notebooks
          path: _build/launch
    outputs:
      notebooks: ${{ steps.launch.outputs.artifact-id }}

  # The Colab and Binder buttons open the branch `notebooks`, which is replaced each time.
  notebooks:
    if: github.event_name == 'push' && needs.build.outputs.notebooks != ''
    needs: build
    runs-on: ubuntu-latest
    concurrency: notebooks
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - run: git switch --orphan notebooks
      - uses: actions/download-artifact@v8
        with:
          name: notebooks
      - run: |
          git add --all
          git -c user.name='github-actions[bot]' \
            -c user.email='github-actions[bot]@users.noreply.github.com' \
            commit --message "Build the notebooks of $GITHUB_SHA"
          git push --force origin notebooks

  publish:
    if: github.event_name == 'push'
    needs: build
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
