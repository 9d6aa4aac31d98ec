#!/bin/sh
# Usage, as the first process of new mount, PID, network, IPC and UTS namespaces:
#   private_systemd.sh NAME 'FOLDER...' COMMAND...
# Runs COMMAND with a throw-away /run, /tmp and cgroup tree, in which it may start a systemd of its own.
# The folders, one a line, stay visible. Exits 77 where this cannot be set up.
name=$1 kept=$2
shift 2
IFS='
'
cgroups=/sys/fs/cgroup/systemd

set_up() {
    ip link set lo up && mount -t tmpfs -o mode=755 tmpfs /run || return
    for folder in $kept; do
        mkdir -p "/run/kept$folder" && mount --bind "$folder" "/run/kept$folder" || return
    done
    for folder in /tmp /var/tmp /dev/shm /sys/fs/cgroup; do
        mount -t tmpfs tmpfs "$folder" || return
    done
    for folder in $kept; do
        mkdir -p "$folder" && mount --bind "/run/kept$folder" "$folder" || return
    done
    # A new hierarchy with no controller, so that the machine's own trees are out of reach.
    mkdir -p /run/systemd/system "$cgroups" && mount -t cgroup -o "none,name=$name" cgroup "$cgroups"
}

[ $$ = 1 ] && set_up || exit 77
timeout 300 "$@"
status=$?
# The kernel drops the hierarchy only if it is empty when it is unmounted, and systemd has moved this shell in.
echo $$ >"$cgroups/cgroup.procs"
for _ in $(seq 50); do
    find "$cgroups" -mindepth 1 -depth -type d -exec rmdir {} + 2>/dev/null && break
    sleep 0.1
done
sleep 1
umount "$cgroups"
exit $status
