project:
  type: website
  output-dir: _docs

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
      - section: Lessons
        contents:
          - auto: "0[1-7]*.ipynb"
          - section: The deployable recipe
            contents:
              - auto: "0[89]*.ipynb"
              - auto: "1[0-8]*.ipynb"
          - 19_experiments.ipynb
          - 20_explorers.ipynb
      - section: How to
        contents:
          - howto/folder.ipynb
          - howto/generator.ipynb
          - howto/calibrate.ipynb
          - howto/evaluate.ipynb
          - howto/scale_out.ipynb
      - section: Reference
        contents:
          - reference/api.ipynb
          - reference/command_line.ipynb
          - reference/key_format.ipynb
          - reference/results.ipynb
          - reference/model_card.ipynb
          - reference/security.ipynb
          - reference/paper.ipynb
      - section: Inside the package
        contents:
          - auto: "library/**/*.ipynb"

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
