#!/usr/bin/env bash
# Iterations, and the traffic of the busiest rank, on 8, 27 and 64 ranks that each keep about the same work.
# The counts do not depend on the cores, so the ranks may be oversubscribed.
# Usage: benches/traffic.sh [BINARY], where the binary has the feature mpi.
set -euo pipefail
binary=${1:-target/release/schwarz-mg}
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

counts() {
  echo -n "$2 on $1 ranks:"
  mpirun --oversubscribe --bind-to none --mca btl self,vader -n "$1" "$binary" "${@:2}" --json |
    grep -oE '"(unknowns|iterations|messages|bytes[a-z_]*|reductions|peak_memory_bytes)": *[0-9]+' |
    awk -F'[": ]+' '!seen[$2]++ { printf " %s %s", $2, $3 } END { print "" }'
}

for side in 2 3 4; do
  counts $((side ** 3)) poisson --domain cube --order 7 --elements $((8 * side))
  "$binary" gallery poisson3d --size $((32 * side)) --output "$folder/A.mtx" >/dev/null
  counts $((side ** 3)) solve "$folder/A.mtx"
done
