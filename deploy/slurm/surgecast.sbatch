#!/bin/bash
# Runs one Surgecast command in a single allocation, with a worker for each task:
#
#   sbatch --ntasks=128 surgecast.sbatch run texas --out texas.zarr
#
# Submit it from a folder that the nodes share, with `surgecast`, `dask` and `openssl` on the PATH.
# Set SURGECAST_INTERFACE (such as ib0) if the nodes cannot reach each other by name.
# Near its time limit the job queues itself again, up to SURGECAST_REQUEUES times (5), and the run resumes.
# It goes on without a node that fails, unless that is the first node: then it is queued again.
#
#SBATCH --job-name=surgecast
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -euo pipefail

if [[ $# -eq 0 || -z ${SLURM_JOB_ID:-} ]]; then
    echo "usage: sbatch [OPTION...] surgecast.sbatch run|sweep|backtest ARGUMENT..." >&2
    exit 2
fi

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
export DASK_LOGGING__DISTRIBUTED=error

# A key for this job alone, so that no other user of the cluster can send work to its scheduler. It is passed
# in the environment, since a file would outlast a node that fails.
key=$(openssl ecparam -name prime256v1 -genkey -noout)
cert=$(echo "$key" | openssl req -new -x509 -key /dev/stdin -days 365 -subj /CN=surgecast)
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$cert
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$cert" "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$key"
done

contact=$(mktemp)
relay=
finish() {
    # The relay goes first, since srun reports as an error the end of the workers that we stop.
    # shellcheck disable=SC2046
    kill ${relay:+"$relay"} $(jobs -p) 2>/dev/null || true
    rm -f "$contact"
}
trap finish EXIT
common=(--protocol tls --no-dashboard --dashboard-address 127.0.0.1:0)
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

dask scheduler "${common[@]}" ${host[@]+"${host[@]}"} --port 0 --scheduler-file "$contact" &
scheduler=$!
until address=$(grep -so 'tls://[^"]*' "$contact"); do
    kill -0 "$scheduler" 2>/dev/null || { echo "Dask's scheduler did not start" >&2; exit 1; }
    sleep 0.2
done

# With --no-kill, SLURM leaves a job running even when this script's node has failed. So once its worker has
# ended, one task on each node waits for that node to be taken from the job, and queues the job again.
task() {
    local first=$1 left=
    dask worker "${@:2}"
    ((SLURM_LOCALID == 0)) || return 0
    while [[ -z $left ]] || grep -qxF "$first" <<<"$left"; do
        sleep 10
        left=$(squeue -h -j "$SLURM_JOB_ID" -t RUNNING -o %N | xargs -r scontrol show hostnames)
    done
    scontrol requeue "$SLURM_JOB_ID" || scancel --state=RUNNING "$SLURM_JOB_ID"
}
cores=${SLURM_CPUS_PER_TASK:-1}
srun --cpus-per-task="$cores" --export=ALL --no-kill --kill-on-bad-exit=0 --quiet \
    bash -c "$(declare -f task)"'; task "$@"' task "$SLURMD_NODENAME" \
    "$address" "${common[@]}" --nthreads "$cores" --memory-limit 0 --death-timeout 120 2>&1 | cat >&2 &
relay=$!

requeue() {
    if ((${SLURM_RESTART_COUNT:-0} < ${SURGECAST_REQUEUES:-5})); then
        echo "The time limit is near; the job is queued again" >&2
        kill "$command" && wait "$command" || true # It releases the store.
        scontrol requeue "$SLURM_JOB_ID"
        exit
    fi
}
surgecast "$@" --scheduler "$address" &
command=$!
trap requeue USR1

# A signal ends `wait` early. The last one gives the command's status.
while kill -0 "$command" 2>/dev/null; do wait "$command" || true; done
wait "$command"
