# A conda environment for the `site` stack. UNTESTED: it has not been built by this project.
#   conda env create -f jobs/environment.yml && conda activate hpcscatter
name: hpcscatter
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - numpy>=1.24
  - scipy>=1.10
  - h5py>=3.7
  - matplotlib-base>=3.6
  - mpich
  - mpi4py
  - petsc=*=*complex*
  - slepc=*=*complex*
  - petsc4py
  - slepc4py
  - pip
