#!/bin/bash
# A sweep on a Ray cluster of the job's nodes, which survives preemption and the time limit.
#
#   sbatch --nodes=4 --cpus-per-task=32 sweep.sbatch FOLDER instance=orders.xlsx 'seed=range(1000)'
#
# Every time the job starts, it goes on with FOLDER, which all nodes that may run it must see.
#SBATCH --job-name=fmsjax --ntasks-per-node=1 --requeue --no-kill --open-mode=append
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

# A host's own name may stand for loopback. So a node takes the address from which it reaches another.
address_towards() {
    local name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    python3 - "$name" <<'PYTHON'
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.connect((sys.argv[1], 9))  # which sends nothing
print(link.getsockname()[0])
PYTHON
}
export head_node=$SLURMD_NODENAME port=$((20000 + SLURM_JOB_ID % 10000)) head=127.0.0.1
other_node=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -vxF -m 1 "$head_node")
[ -z "$other_node" ] || head=$(address_towards "$other_node") || exit
[[ $head != 127.* ]] || export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0  # Ray then keeps to loopback

# All nodes use the head's temporary path, and Ray opens it to everybody. So it lies in a private folder.
export ray_home=/tmp/ray$(od -An -N6 -tx1 /dev/urandom | tr -d ' \n')

run_node() {
    mkdir -m 700 "$ray_home" || exit
    trap 'rm -rf "$ray_home"' EXIT
    # With this file in its home, Ray does not ask a cloud where it runs.
    echo '{}' >"$ray_home/ray_bootstrap_config.yaml"
    local role=(--head --port "$port" --include-dashboard=false --temp-dir "$ray_home/ray") address=$head
    if [ "$SLURMD_NODENAME" != "$head_node" ]; then
        role=(--address "$head:$port")
        address=$(address_towards "$head_node")
    fi
    HOME=$ray_home PYTHONUNBUFFERED=1 ray start --block "${role[@]}" --node-ip-address "$address" \
        --num-cpus "$SLURM_CPUS_ON_NODE" --num-gpus "${SLURM_GPUS_ON_NODE:-0}" \
        --object-store-memory $((2 ** 30)) --min-worker-port 0 --max-worker-port 0 >"$ray_home/log" &
    local node=$!
    trap 'kill -TERM $node 2>/dev/null' TERM
    while wait $node; kill -0 $node 2>/dev/null; do :; done
}
export -f address_towards run_node
srun --overlap --no-kill --kill-on-bad-exit=0 --wait=0 --whole bash -c run_node &
nodes=$!

# The other nodes are used as they join.
for _ in $(seq 120); do
    grep -qs 'Ray runtime started' "$ray_home/log" && break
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
scancel --signal=TERM "$SLURM_JOB_ID"  # the nodes, which then remove their folders
wait $nodes
[ -z "$is_late" ] || [ $status -le 128 ] || scontrol requeue "$SLURM_JOB_ID"
exit $status
