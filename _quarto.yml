project:
  type: website
  output-dir: _docs

# tools/docs/sidebar.py expands the patterns below. A page is listed once, under the
# first pattern that it matches, so a new notebook needs no line here.
website:
  title: raw-nbdev
  page-navigation: true
  sidebar:
    style: docked
    search: true
    collapse-level: 2
    contents:
      - text: Start here
        href: index.ipynb
      - reference/results.ipynb
      - section: The paper's method
        contents: ["0[1-7]_*.ipynb"]
      - section: A recipe to deploy
        contents: ["0[89]_*.ipynb", "1[0-5]_*.ipynb"]
      - section: Going further
        contents: ["*.ipynb"]
      - section: How to
        contents:
          - howto/folder.ipynb
          - howto/generator.ipynb
          - howto/video.ipynb
          - howto/ledger.ipynb
          - howto/provider.ipynb
          - howto/*.ipynb
      - section: Reference
        contents:
          - reference/api.ipynb
          - reference/command_line.ipynb
          - reference/formats.ipynb
          - reference/*_format.ipynb
          - reference/*.ipynb
      - section: Inside the package
        contents:
          - section: Support
            contents: ["library/support/**/*.ipynb"]
          - section: File formats
            contents: ["library/formats/**/*.ipynb"]
          - section: Images
            contents:
              - library/images/**/*.ipynb
              - library/samples.ipynb
              - library/figures.ipynb
          - section: The default recipe
            contents: ["library/keyed/**/*.ipynb"]
          - section: Keys
            contents: ["library/keys/**/*.ipynb"]
          - section: Marking
            contents: ["library/marking/**/*.ipynb", library/raw.ipynb]
          - section: Provenance
            contents: ["library/provenance/**/*.ipynb"]
          - section: Evaluation
            contents:
              - library/evaluation.ipynb
              - library/baselines.ipynb
              - library/regeneration.ipynb
              - library/quality.ipynb
              - library/evaluation/**/*.ipynb
          - section: The command line
            contents: ["library/cli/**/*.ipynb"]
          - section: Other modules
            contents: ["**/*.ipynb"]

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    html-math-method: katex
