# rattler-build build --recipe conda
# For conda-forge's staged-recipes, replace `path` with the `url` and `sha256` of a release, and
# add `about.homepage` and `extra.recipe-maintainers`.
schema_version: 1

context:
  version: "0.4.0"

package:
  name: mintpy_phasebias
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  noarch: python
  script: ${{ PYTHON }} -m pip install . -vv --no-deps --no-build-isolation
  python:
    entry_points:
      - phasebias = mintpy_phasebias.cli:main
      - phasebiasApp.py = mintpy_phasebias.cli:app_main

requirements:
  host:
    - python ${{ python_min }}.*
    - pip
    - setuptools >=64
  run:
    - python >=${{ python_min }}
    - mintpy >=1.6.1
    - h5py >=3.12.1
    - jinja2 >=3
    - numba >=0.61
    - numpy >=1.26
    - rasterio >=1.3
    - scipy >=1.12
    - threadpoolctl >=3
  run_constraints:
    - snaphu >=0.4

tests:
  - python:
      imports:
        - mintpy_phasebias
      python_version:
        - ${{ python_min }}.*
        - "*"
      pip_check: true
  - requirements:
      run:
        - python ${{ python_min }}.*
    script:
      - phasebiasApp.py --help
      - phasebias demo

about:
  summary: Find, remove and account for the fading phase bias in MintPy InSAR time series
  description: |
    Short, multilooked interferograms carry a fading phase bias that can look like ground motion.
    This MintPy plugin measures the bias from closure phases, removes it from the time series, and
    says how much error is left.
  license: GPL-3.0-or-later
  license_file: LICENSE
