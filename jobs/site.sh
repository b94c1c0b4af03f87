# Every setting that depends on the cluster. Edit this file, or name a copy in HPCSCATTER_SITE.

# Options for every sbatch, such as (--account=abc123 --partition=compute --mem-per-cpu=2G).
sbatch_options=()

# The size of a computing job. Options given to jobs/submit override both. Left empty, the tasks
# follow from --nodes and --ntasks-per-node above, and are 2 without those.
tasks=
time_limit=01:00:00

# srun's --mpi. Left empty, it is pmi2 for MPICH and pmix for Open MPI, except that a site stack
# takes the cluster's default if there is one. `srun --mpi=list` shows the choices.
mpi_interface=

# A job is asked to stop this long before its time limit. Allow for one wavenumber's slowest step.
warning_seconds=180

# A job that has been requeued this often is probably making no progress.
most_requeues=20

# Runs before each submission, and at the start of each job.
load_software() {
    : # for example: module load python openmpi petsc/complex slepc/complex
}
