#!/usr/bin/env bash
# Times `hpcscatter ARGUMENT...` on 1, 2, 4... and all tasks, and writes scaling-JOB.csv.
#SBATCH --job-name=hpcscatter-scaling
#SBATCH --output=%x-%j.out

# SLURM runs a copy of this script, so ask it where the original is.
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n "s/^ *Command=//p")
source "${script%%/scaling.sbatch*}/common.sh" || exit
# SLURM_NTASKS is not set in a job that asked only for nodes.
all=$("${launcher[@]}" echo | wc -l)
table=scaling-$SLURM_JOB_ID.csv
echo "ranks,seconds,speed_up,efficiency" >"$table"
for ((ranks = 1; ; ranks = ranks * 2 < all ? ranks * 2 : all)); do
    start=$(date +%s.%N)
    "${launcher[@]}" --nodes="1-$ranks" --ntasks="$ranks" "$venv/bin/hpcscatter" "$@" || exit
    seconds=$(LC_ALL=C awk "BEGIN { print $(date +%s.%N) - $start }")
    LC_ALL=C awk -v n="$ranks" -v t="$seconds" -v t1="${serial:=$seconds}" \
        'BEGIN { printf "%d,%.2f,%.2f,%.2f\n", n, t, t1 / t, t1 / t / n }' >>"$table"
    ((ranks < all)) || break
done
cat "$table"
