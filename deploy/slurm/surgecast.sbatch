#!/bin/bash
# Runs one Surgecast command in a single allocation, with a worker for each task:
#
#   sbatch --ntasks=128 surgecast.sbatch run texas --out texas.zarr
#
# Submit it from a folder that the nodes share, with `surgecast`, `dask` and `openssl` on the PATH.
# Set SURGECAST_INTERFACE (such as ib0) if the nodes cannot reach each other by name.
# Near its time limit the job queues itself again, up to SURGECAST_REQUEUES times (5), and the run resumes.
#
#SBATCH --job-name=surgecast
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [[ $# -eq 0 || -z ${SLURM_JOB_ID:-} ]]; then
    echo "usage: sbatch [OPTION...] surgecast.sbatch run|sweep|backtest ARGUMENT..." >&2
    exit 2
fi

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
export DASK_LOGGING__DISTRIBUTED=error

# Keys for this job alone, so that no other user of the cluster can send work to its scheduler.
keys=$(mktemp -d "$PWD/.surgecast-job-$SLURM_JOB_ID-XXXXXX")
finish() {
    # shellcheck disable=SC2046
    kill $(jobs -p) 2>/dev/null || true
    rm -rf "$keys"
}
trap finish EXIT
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 365 -subj /CN=surgecast \
    -keyout "$keys/key" -out "$keys/cert" 2>"$keys/log" || { cat "$keys/log" >&2; exit 1; }
tls=(--tls-ca-file "$keys/cert" --tls-cert "$keys/cert" --tls-key "$keys/key")
common=("${tls[@]}" --protocol tls --no-dashboard --dashboard-address 127.0.0.1:0)
if [[ -n ${SURGECAST_INTERFACE:-} ]]; then
    common+=(--interface "$SURGECAST_INTERFACE")
    host=()
else
    name=$(hostname)
    # Debian and Ubuntu map the name to 127.0.1.1, which would send every worker to its own node.
    if [[ $name != localhost && $(getent ahostsv4 "$name" || echo 127.) == 127.* ]]; then
        name=127.0.0.1
        for own in $(hostname -I); do
            if [[ $own == *.* && $own != 169.254.* ]]; then
                name=$own
                break
            fi
        done
    fi
    host=(--host "$name")
fi

dask scheduler "${common[@]}" ${host[@]+"${host[@]}"} --port 0 --scheduler-file "$keys/scheduler.json" &
scheduler=$!
until address=$(grep -so 'tls://[^"]*' "$keys/scheduler.json"); do
    kill -0 "$scheduler" 2>/dev/null || { echo "Dask's scheduler did not start" >&2; exit 1; }
    sleep 0.2
done

cores=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task="$cores" --kill-on-bad-exit=0 --quiet \
    dask worker "$address" "${common[@]}" --nthreads "$cores" --memory-limit 0 --death-timeout 120 &

requeue() {
    if ((${SLURM_RESTART_COUNT:-0} < ${SURGECAST_REQUEUES:-5})); then
        echo "The time limit is near; the job is queued again" >&2
        kill "$command" && wait "$command" || true # It releases the store.
        rm -rf "$keys" # Now, since SLURM may kill this script before `finish` is done.
        scontrol requeue "$SLURM_JOB_ID"
        exit
    fi
}
surgecast "$@" --scheduler "$address" "${tls[@]}" &
command=$!
trap requeue USR1

# A signal ends `wait` early. The last one gives the command's status.
while kill -0 "$command" 2>/dev/null; do wait "$command" || true; done
wait "$command"
