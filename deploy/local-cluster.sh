#!/usr/bin/env bash
# Start a Dask scheduler and its workers on this machine.
#
#   local-cluster.sh                            keep them up until Ctrl-C
#   local-cluster.sh seisdecon run flow.yaml    run a command on them, then stop them
#
# Anyone who can reach a scheduler can run code on it, so BIND is loopback unless you set it.
set -euo pipefail

: "${WORKERS:=2}" "${THREADS:=1}" "${MEMORY:=4GB}"  # THREADS and MEMORY are for each worker
: "${BIND:=127.0.0.1}" "${PORT:=8786}" "${DASHBOARD_PORT:=8787}"

# Dask supplies the threads.
export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1

folder=$(mktemp -d)
file=$folder/scheduler.json
started=()
stop() {
    trap - EXIT
    for pid in ${started[@]+"${started[@]}"}; do  # newest first, so that workers leave before the scheduler
        kill "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || true
    done
    rm -rf "$folder"
}
trap stop EXIT
trap 'exit 1' INT TERM

dask scheduler --host "$BIND" --port "$PORT" --dashboard-address "$BIND:$DASHBOARD_PORT" \
    --scheduler-file "$file" &
scheduler=$!
started=("$scheduler")
until [ -s "$file" ]; do
    kill -0 "$scheduler" 2>/dev/null || { echo "error: the scheduler did not start" >&2; exit 1; }
    sleep 0.2
done

dask worker --scheduler-file "$file" --host "$BIND" --dashboard-address "$BIND:0" --no-dashboard \
    --nworkers "$WORKERS" --nthreads "$THREADS" --memory-limit "$MEMORY" &
started=("$!" "${started[@]}")

if [ $# -eq 0 ]; then
    echo "Run flows with: --scheduler $file"
    wait "$scheduler"
else
    "$@" --scheduler "$file" &  # in the background, so that a signal to this script reaches it at once
    started=("$!" "${started[@]}")
    wait "$!"
fi
