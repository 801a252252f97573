#!/usr/bin/env bash
# Two ranks of one thread against one process with two threads: the best of nine, in turn.
# Usage: benches/ranks.sh [BINARY], where the binary has the feature mpi.
set -euo pipefail
binary=${1:-target/release/schwarz-mg}
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

seconds() {
  "$@" | awk '$1 == "set-up" { setup = $2 } $1 == "solve" { print $2, setup + $2 }'
}

for problem in "lshape --order 8 --elements 192" "lshape3d --order 7 --elements 24" \
  "lshape3d --order 7 --elements 48" "kershaw --order 7 --elements 12"; do
  read -ra flags <<<"poisson --domain $problem"
  for _ in {1..9}; do
    echo "$(seconds "$binary" "${flags[@]}" --threads 2)" \
      "$(seconds mpirun --mca btl self,vader -n 2 "$binary" "${flags[@]}" --threads 1)"
  done | awk -v name="$problem" '
    { for (i = 1; i <= 4; i++) if (NR == 1 || $i < best[i]) best[i] = $i }
    END { printf "%s: ranks over threads %.2f for the solve, %.2f with set-up\n", name, best[3] / best[1], best[4] / best[2] }'
done
