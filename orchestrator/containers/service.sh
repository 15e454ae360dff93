# What the containers of a Compose project run: `service.sh orchestrator|node OPTIONS...`.
#
# They share one volume. The orchestrator writes a new secret there, and holds a lock on it for as
# long as it lives. A node's container lasts until that lock is free, no less and no longer: so it
# neither ends `up --exit-code-from` before the report is written, nor waits for a run that failed.
shared=/run/meanwire
role=$1
shift

if [ "$role" = orchestrator ]; then
    if [ ! -w /reports ]; then
        echo "error: user $(id -u) cannot write to the reports folder;" \
            "run 'chmod a+w reports', or set MEANWIRE_USER to its owner's UID:GID" >&2
        exit 2
    fi
    rm -f "$shared/secret"
    exec flock --no-fork "$shared" meanwire run --backend remote --listen 0.0.0.0:7400 \
        --secret-file "$shared/secret" -o "/reports/$(date -u +%Y%m%d-%H%M%S)" "$@"
fi

trap 'exit 0' TERM INT
(
    until [ -s "$shared/secret" ]; do sleep 0.2; done
    # A node that a signal killed starts again. The orchestrator limits how often.
    while python -m node --join orchestrator:7400 --secret-file "$shared/secret" \
        --timeout 86400 "$@"; [ $? -gt 128 ]; do :; done
) &
flock --shared "$shared" true &
wait $!
