#!/bin/bash
# A sweep on a Ray cluster of the job's nodes, which survives preemption and the time limit.
#
#   sbatch --nodes=4 --cpus-per-task=32 sweep.sbatch FOLDER instance=orders.xlsx 'seed=range(1000)'
#
# Every time the job starts, it goes on with FOLDER, which all nodes that may run it must see.
#SBATCH --job-name=fmsjax --ntasks-per-node=1 --requeue --open-mode=append
#SBATCH --signal=B:USR1@120
set -u
folder=$1
shift

# Ray gets a secret of this job's own, and reports to nobody.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0  # or its nodes outstay the job
export FMSJAX_CACHE=${FMSJAX_CACHE-${XDG_CACHE_HOME:-$HOME/.cache}/fmsjax}
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}

address_of() {
    local name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    getent ahostsv4 "$name" | awk 'NR == 1 { print $1 }'
}
export head=$(address_of "$SLURMD_NODENAME") port=$((20000 + SLURM_JOB_ID % 10000))
export head_node=$SLURMD_NODENAME
[[ $head != 127.* ]] || export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0  # Ray then keeps to loopback

run_node() {
    # With this file in its home, Ray does not ask a cloud where it runs.
    export HOME=$(mktemp -d /tmp/rayXXXXXX)
    echo '{}' >"$HOME/ray_bootstrap_config.yaml"
    trap 'rm -rf "$HOME"' EXIT
    local role=(--address "$head:$port")
    [ "$SLURMD_NODENAME" != "$head_node" ] ||
        role=(--head --port "$port" --include-dashboard=false --temp-dir "$HOME")
    ray start --block "${role[@]}" --node-ip-address "$(address_of "$SLURMD_NODENAME")" \
        --num-cpus "$SLURM_CPUS_ON_NODE" --num-gpus "${SLURM_GPUS_ON_NODE:-0}" \
        --object-store-memory $((2 ** 30)) --min-worker-port 0 --max-worker-port 0 >/dev/null
}
export -f address_of run_node
srun --overlap --no-kill --kill-on-bad-exit=0 --wait=0 --whole bash -c run_node &

# The other nodes are used as they join.
for _ in $(seq 120); do
    (: <"/dev/tcp/$head/$port") 2>/dev/null && break
    sleep 1
done

work=(-m hydra/launcher=ray "$@" "output=$folder")
[ ! -e "$folder/sweep.json" ] || work=(resume "$folder")
fmsjax "${work[@]}" "ray.address=$head:$port" &
driver=$!

# Slurm signals this script alone. It queues a preempted job again by itself, but not a late one.
is_late=
trap 'is_late=1; kill -TERM $driver' USR1
trap 'kill -TERM $driver' TERM
while wait $driver; status=$?; kill -0 $driver 2>/dev/null; do :; done
[ -z "$is_late" ] || [ $status -le 128 ] || scontrol requeue "$SLURM_JOB_ID"
exit $status
