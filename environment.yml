# conda env create -f environment.yml && conda activate phasebias && pip install .
# Only MintPy's load_data step needs isce2 and GDAL; the correction needs neither.
# `make test-conda` tests this list, but with MintPy from PyPI and without isce2.
name: phasebias
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - mintpy>=1.6.1
  - isce2
  - gdal
  - h5py>=3.12.1
  - jinja2>=3
  - numba>=0.61
  - numpy>=1.26
  - rasterio>=1.3
  - scipy>=1.12
  - threadpoolctl>=3
  - pip
