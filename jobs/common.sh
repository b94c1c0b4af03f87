# Sourced by every script here: loads the site's settings and the environment.

STOPPED=75
warned=
trap 'warned=yes' USR1

# Under `sbatch --export=NONE` only variables named SLURM_* reach the job, so these travel as such.
settings=(HPCSCATTER_SITE HPCSCATTER_VENV HPCSCATTER_STACK HPCSCATTER_PYTHON)
for name in "${settings[@]}"; do
    carrier=SLURM_$name
    if [[ -z ${!name:-} && -n ${!carrier:-} ]]; then export "$name=${!carrier}"; fi
done

root=$(CDPATH='' cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
source "$root/jobs/site.sh"
if [[ -n ${HPCSCATTER_SITE:-} ]]; then source "$HPCSCATTER_SITE" || exit 2; fi
load_software || exit
source "$root/scripts/environment/ensure.sh"
ensure_environment || exit

# The number of an array's last job is also that of the whole array.
this_job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
this_job=${this_job:-${SLURM_JOB_ID:-}}

# Prints srun's --mpi for the MPI in use, or nothing where the cluster's own choice should stand.
interface_in_use() {
    if [[ $(sed -n 2p "$venv/ready" 2>/dev/null) =~ ^(site|)$ ]]; then
        [[ -z ${SLURM_MPI_TYPE:-} ]] || return
        [[ $(scontrol show config) =~ MpiDefault\ *=\ (none|\(null\)) ]] || return
    fi
    "$venv/bin/python" -P -c 'from hpcscatter._parallel.launcher import load_mpi, slurm_interface
if mpi := load_mpi(): print(slurm_interface(mpi))'
}

if [[ -z $mpi_interface && -n $this_job ]]; then
    mpi_interface=$(interface_in_use) || true
    # Where SLURM lacks it, one task still runs, and several say what is missing.
    [[ $(srun --mpi=list 2>&1) == *"$mpi_interface"* ]] || mpi_interface=
fi
# Without --export=ALL, srun takes the choice of sbatch, and the tasks may lose the loaded modules.
launcher=(srun --export=ALL --kill-on-bad-exit ${mpi_interface:+"--mpi=$mpi_interface"})
launcher+=(${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"})

# run_resumable COMMAND ARGUMENT...: runs it on all tasks, and requeues the job if it stops early.
run_resumable() {
    local status=$STOPPED step
    if [[ -z $warned ]]; then
        # Bash runs a trap at once only while it is in `wait`.
        "${launcher[@]}" "$venv/bin/hpcscatter" "$@" --resume &
        step=$!
        trap 'warned=yes; kill -USR1 "$step" 2>/dev/null' USR1
        while kill -0 "$step" 2>/dev/null; do wait "$step"; done
        wait "$step"
        status=$?
    fi
    # Tasks that get the warning while Python is still starting die of it.
    if [[ -n $warned && $status -gt 128 ]]; then status=$STOPPED; fi
    if [[ $status == "$STOPPED" ]]; then requeue; fi
    exit "$status"
}

requeue() {
    # scancel also stops the tasks with SIGTERM, and a cancelled job must stay cancelled.
    # squeue would not do, since it hides jobs as the user's SQUEUE_ variables tell it to.
    [[ $(scontrol show job "$this_job") == *JobState=RUNNING* ]] || return
    if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
        echo "not requeued again after $most_requeues times; submit it with a longer time limit" >&2
        return
    fi
    echo "requeueing job $this_job" >&2
    scontrol requeue "$this_job"
}

# read_array_arguments FOLDER SCAN... [-- INVERT-OPTION...]: sets scans, results and invert_options.
read_array_arguments() {
    local folder=${1:-} name index
    local -A taken=()
    scans=() results=()
    for ((index = 2; index <= $#; index++)); do
        [[ ${!index} != -- ]] || break
        if [[ ! -e ${!index} ]]; then
            echo "there is no scan ${!index}; options for invert go after --" >&2
            return 2
        fi
        name=${!index%/}
        name=${name##*/}
        [[ -d ${!index} ]] || name=${name%.*}
        if [[ -n ${taken[/$name]:-} ]]; then
            echo "${taken[/$name]} and ${!index} would both give $folder/$name.h5; rename one" >&2
            return 2
        fi
        taken[/$name]=${!index}
        scans+=("${!index}") results+=("$folder/$name.h5")
    done
    invert_options=("${@:index+1}")
    if [[ ${#scans[@]} == 0 || -f $folder ]]; then
        echo "usage: jobs/submit array FOLDER SCAN... [-- INVERT-OPTION...]" >&2
        return 2
    fi
}
