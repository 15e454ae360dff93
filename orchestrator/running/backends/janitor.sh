# Prints "INDEX EXIT-CODE" for each container of run $1 that dies. When standard input ends, which
# it also does if the orchestrator is killed, removes the run's containers and network.
run=$1

remove_all() {
    # One at a time: an engine that removes many at once may hang, or keep the network for good.
    for container in $(docker ps --all --quiet --filter "label=meanwire.run=$run"); do
        docker rm --force "$container"
    done
    docker network rm "$run"
}

watch() {
    docker events --since 1 --filter "label=meanwire.run=$run" --filter label=meanwire.index \
        --filter event=die \
        --format '{{index .Actor.Attributes "meanwire.index"}} {{.Actor.Attributes.exitCode}}' 5>&- &
    exec >/dev/null 2>&1
    read -r word
    kill $!
    remove_all
    if [ "$word" != settled ]; then
        # The engine may have been in the middle of creating something.
        sleep 5
        remove_all
    fi
}

# A process pool kills all descendants of a worker that it ends, so `watch` runs as an orphan. It
# gets our input and output through 3 and 4, and holds a pipe on 5, for whose end we wait.
exec 3<&0 4>&1 >/dev/null
( (exec 5>&1 <&3 >&4 4>&-; watch) & ) | cat 4>&- 2>/dev/null &
exec 4>&- 2>/dev/null
wait
exit 0
