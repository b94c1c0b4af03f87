# Sourced by every script here: loads the site's settings and the environment.

root=$(CDPATH='' cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
source "$root/jobs/site.sh"
if [[ -n ${HPCSCATTER_SITE:-} ]]; then source "$HPCSCATTER_SITE" || exit 2; fi
load_software || exit
source "$root/scripts/environment/ensure.sh"
ensure_environment || exit

STOPPED=75
warned=
trap 'warned=yes' USR1

if [[ -z $mpi_interface ]]; then
    case $(sed -n 2p "$venv/ready" 2>/dev/null) in
        wheel) mpi_interface=pmi2 ;;
        debian) mpi_interface=pmix ;;
    esac
fi
launcher=(srun --kill-on-bad-exit ${mpi_interface:+"--mpi=$mpi_interface"})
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
    [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]] || return
    if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
        echo "not requeued again after $most_requeues times; submit it with a longer time limit" >&2
        return
    fi
    echo "requeueing job $SLURM_JOB_ID" >&2
    scontrol requeue "$SLURM_JOB_ID"
}
