#!/bin/sh
# regress.sh FIRST_SEED SEEDS PYTEST_ARGUMENT...
# Runs pytest once for each seed, and ends with the command that repeats each failure.
first=$1 seeds=$2
shift 2
case "$first$seeds" in *[!0-9]* | '') seeds=0 ;; esac
[ "$seeds" -gt 0 ] || { echo "FIRST_SEED and SEEDS must be whole numbers, and SEEDS 1 or more"; exit 2; }
logs=${REGRESS_LOGS:-build/regress}
mkdir -p "$logs"
failed=
for seed in $(seq "$first" $((first + seeds - 1))); do
    NEUROCORE_SEED=$seed "${PYTEST:-.venv/bin/pytest}" --junitxml "$logs/$seed.xml" "$@" \
        >"$logs/$seed.log" 2>&1 || failed="$failed $seed"
    echo "seed $seed: $(tail -n 1 "$logs/$seed.log" | tr -d =)"
done
for seed in $failed; do
    grep '^To repeat: ' "$logs/$seed.log" || echo "seed $seed broke off; see $logs/$seed.log"
done
[ -z "$failed" ]
