site_name: mintpy_phasebias
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - tables.css
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start:
      - Install: index.md
      - Tutorial: tutorial.md
  - Questions:
      - How do I correct my project?: correct.md
      - Can I trust the result?: verdict.md
      - Is this motion real?: publish.md
      - How do I check the correction?: report.md
      - How do I get long pairs?: processors.md
      - How do I start from SLCs?: slc.md
      - How do I run a large stack?: performance.md
  - The method:
      - The idea: idea.md
      - Theory: theory.md
      - Accuracy and limits: accuracy.md
  - Reference:
      - Commands and options: options.md
      - Files: files.md
      - Python API: api.md
