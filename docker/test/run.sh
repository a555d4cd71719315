#!/bin/bash
# Builds the image, starts the stack with two workers, and submits three jobs: default trials, whose logging
# is timed; a sweep that loses a worker midway; and a study. check.py checks what each leaves.
# With BASE_IMAGE and POSTGRES_IMAGE set it uses those; otherwise it makes both with debootstrap.
set -euo pipefail
cd "$(dirname "$0")/../.."
timed=1000 seeds=24 steps=30000
kuberay_probe="import urllib.request as r; r.urlopen('http://127.0.0.1:52365/api/healthz', timeout=4)"

if [ -z "${BASE_IMAGE:-}" ] || [ -z "${POSTGRES_IMAGE:-}" ]; then
    if ! docker image inspect ensweep-test-base >/dev/null 2>&1 && ! command -v debootstrap >/dev/null; then
        echo "Install debootstrap and run as root, or set BASE_IMAGE=python:3.11-slim POSTGRES_IMAGE=postgres:17." >&2
        exit 2
    fi
    docker/test/make-bases.sh
    BASE_IMAGE=ensweep-test-base POSTGRES_IMAGE=ensweep-test-postgres
fi
secret() { python3 -c 'import secrets; print(secrets.token_hex(32))'; }
RAY_AUTH_TOKEN=$(secret) POSTGRES_PASSWORD=$(secret) ENSWEEP_IMAGE=ensweep-test
export BASE_IMAGE POSTGRES_IMAGE RAY_AUTH_TOKEN POSTGRES_PASSWORD ENSWEEP_IMAGE

wheels() { python3 -m pip wheel --quiet -c constraints.txt -w docker/wheels "$@" hatchling '.[postgres]'; }
wheels --no-index --find-links docker/wheels 2>/dev/null || wheels
docker build --quiet --network none --build-arg BASE_IMAGE --build-arg PIP_NO_INDEX=1 \
    --tag "$ENSWEEP_IMAGE" --file docker/Dockerfile .

if docker compose version >/dev/null 2>&1; then tool=(docker compose); else tool=(docker-compose); fi
compose() { "${tool[@]}" --project-name "ensweep-test-$$" -f docker/compose.yaml -f docker/test/compose.yaml "$@"; }
on_head() { docker exec --interactive --env MLFLOW_TRACKING_URI=http://mlflow:5000 "$head" "$@"; }
check() { on_head python - "$@" <docker/test/check.py; }
log=$(mktemp)
finish() {
    [ $? -eq 0 ] || { compose logs --tail 20; cat "$log"; echo "The cluster test FAILED."; } >&2
    compose down --volumes --timeout 1
    rm -f "$log"
}
trap finish EXIT
wait_until() {
    for _ in $(seq 300); do "$@" && return; sleep 1; done
    echo "Timed out: $*" >&2
    return 1
}
all_healthy() { [ "$(docker inspect --format '{{.State.Health.Status}}' $containers | grep -cx healthy)" -eq 5 ]; }
is_midway() {
    kill -0 "$job" || exit 1
    [ "$(on_head sh -c 'ls /results/trials/??/*.npz 2>/dev/null | wc -l' </dev/null)" -ge $((timed + seeds / 4)) ]
}

compose up --detach --no-build --scale worker=2
containers=$(compose ps --quiet) head=$(compose ps --quiet head)
wait_until all_healthy

for container in $(compose ps --quiet head worker); do
    wait_until docker exec "$container" python -c "$kuberay_probe" 2>/dev/null
done

submit=(ray job submit --) keys=(out=/results tracking.uri=http://mlflow:5000)
if on_head env RAY_AUTH_TOKEN=wrong "${submit[@]}" true >"$log" 2>&1; then
    echo "Ray took a job with a wrong token." >&2
    exit 1
fi
grep -qi token "$log"

on_head "${submit[@]}" ensweep -m "seed=range($timed)" name=pace report=false "${keys[@]}" </dev/null >"$log" 2>&1
check pace "$timed"

on_head sh -c 'cat >/results/mine.py' <docker/test/mine.py
on_head "${submit[@]}" ensweep -m sampler=annealed,/results/mine.py:find "seed=range($seeds)" \
    "sampler.steps=$steps" sampler.groups=8 name=test "${keys[@]}" tracking.max_points=100 </dev/null >"$log" 2>&1 &
job=$!
wait_until is_midway
docker kill "$(compose ps --quiet worker | sed -n 1p)" >/dev/null
wait "$job"
grep Retrying "$log"
check sweep "$seeds" "$steps"

check sessions
on_head "${submit[@]}" ensweep study /results/lab/sessions.csv by=genotype name=study "${keys[@]}" </dev/null >"$log" 2>&1
check study
