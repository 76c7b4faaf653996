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
      - The idea: idea.md
      - Glossary: glossary.md
  - How to:
      - Correct your project: correct.md
      - Read the verdict: verdict.md
      - Is this motion real?: publish.md
      - Check the correction: report.md
      - Check against GNSS: gnss.md
      - Choose pairs and a method: methods.md
      - Get long pairs from your processor: processors.md
      - Work from SLCs: slc.md
      - Large stacks: performance.md
      - Moving from closure_phase_bias.py: migrate.md
      - Upgrade: upgrade.md
  - How far to trust it:
      - Accuracy: accuracy.md
      - Limits: limits.md
      - Theory: theory.md
      - The published methods: published.md
  - Reference:
      - Commands and options: options.md
      - Files: files.md
      - The app: app.md
      - How a project is followed: projects.md
      - The comparison's statistics: statistics.md
      - Python API: api.md
      - Architecture: architecture.md
