#!/usr/bin/env bash
# Runs `hpcscatter simulate ARGUMENT...`.
#SBATCH --job-name=hpcscatter-simulate
#SBATCH --output=%x-%j.out

# SLURM runs a copy of this script, so ask it where the original is.
script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o)
source "${script%/simulate.sbatch*}/common.sh" || exit
"${launcher[@]}" "$venv/bin/hpcscatter" simulate "$@"
