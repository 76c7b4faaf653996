# conda env create -f environment.yml && conda activate phasebias
# Untested: the project's checks install from PyPI, which has no isce2.
# Only MintPy's load_data step needs isce2 and GDAL; the correction needs neither.
name: phasebias
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - mintpy>=1.6.1
  - isce2
  - gdal
  - h5py>=3.12
  - jinja2>=3
  - numba>=0.61
  - rasterio>=1.3
  - scipy>=1.12
  - threadpoolctl>=3
  - pip
  - pip:
      - .
