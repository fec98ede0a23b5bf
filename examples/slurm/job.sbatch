#!/bin/bash
#SBATCH --mem=4G
# Runs a command within the job's memory, however much it needs:
#   sbatch job.sbatch python train.py
# It expects Mosaic in ~/.local: run scripts/install-home, or unpack scripts/build-release's archive.
#
# The budget follows --mem, --mem-per-cpu or --mem-per-gpu. For several tasks, use
# `srun mosaic run ...`: the tasks on a node share its memory.
#
# Swap goes to $TMPDIR if that is a local disk with 1G free.
# If your site keeps local scratch elsewhere, give --swap-dir.
exec "$HOME/.local/bin/mosaic" run --report "mosaic-$SLURM_JOB_ID.json" -- "$@"
