# A Spack environment for the `site` stack. UNTESTED: it has not been built by this project.
#   spack env create hpcscatter jobs/spack.yaml && spack env activate hpcscatter && spack install
# Register the cluster's MPI as an external package first, so that Spack does not build its own.
spack:
  specs:
    - "python@3.11:"
    - "petsc@3.18: +complex +mumps +mpi +fortran ~int64 ~hypre ~superlu-dist"
    - slepc
    - py-petsc4py
    - py-slepc4py
    - py-mpi4py
    - "py-numpy@1.24:"
    - "py-scipy@1.10:"
    - "py-h5py@3.7:"
    - "py-matplotlib@3.6:"
    - py-pip
  concretizer:
    unify: true
  view: true
