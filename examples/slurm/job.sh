#!/bin/bash
# One case on one node, for as many time limits as it takes:
#
#     sbatch job.sh case.toml result.nc
#
#SBATCH --job-name=upwindx
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}

# Slurm warns this script two minutes before the limit, and sends SIGTERM on scancel or preemption. A
# shell handles signals only while it waits, so the run goes in the background. It is told from here
# to write its checkpoint, and the script must outlive it.
upwindx run "${1:?name the case}" -o "${2:?name the result}" --resume &
run=$!
trap 'warned=1 woken=1; kill -USR1 $run' USR1
trap 'ended=1 woken=1; kill -TERM $run' TERM INT HUP USR2
woken=1
while [ -n "$woken" ]; do
  woken=
  wait $run
  status=$?
done
# A cancelled job stays cancelled, and Slurm itself puts a preempted one back.
if [ $status -eq 75 ] && [ -n "$warned" ] && [ -z "$ended" ]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
