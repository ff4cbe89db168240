#!/usr/bin/env bash
#SBATCH --job-name=spanlab
#SBATCH --array=1-4
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --requeue
#
# Runs one shard of a sweep in each task of a job array:
#
#   sbatch --array=1-8 slurm-sweep.sh OUT -a go1.14 -a go1.15 -w all -t 1,2,4,8
#   spanlab report OUT/shard-* -o report.html
#
# OUT must be on a file system that all nodes share. A task that is requeued or submitted again
# continues its shard. Add --constraint to keep to one kind of node: results from different
# hardware are reported apart. SPANLAB names the program if it is not on PATH. To run only some
# shards again, give their numbers to --array and the total in SPANLAB_SHARDS.
set -euo pipefail

if [[ $# -lt 1 || $1 == -* || -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "usage: sbatch [--array=1-N] slurm-sweep.sh OUT [BENCH OPTION]..." >&2
    exit 2
fi
out=$1
shift

if [[ -n ${SPANLAB_SHARDS:-} ]]; then
    shard=$SLURM_ARRAY_TASK_ID
    shards=$SPANLAB_SHARDS
else
    shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
    shards=$SLURM_ARRAY_TASK_COUNT
    if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != shards)); then
        echo "slurm-sweep.sh: the array has gaps, so set SPANLAB_SHARDS to the total" >&2
        exit 2
    fi
fi

exec "${SPANLAB:-spanlab}" bench --shard "$shard/$shards" --resume -o "$out/shard-$shard" "$@"
