#!/bin/sh
# Installs wearsplit from this checkout as a system service, on Raspberry Pi OS or Debian 12 or later.
#
#   sudo deploy/install.sh edge DEVICE_FILE SOURCE [SOURCE...]
#   sudo [WEARSPLIT_WATCHDOG=URL] deploy/install.sh cloud [SERVE_OPTION...]
#
# The URL is that of an outside monitor, which tells you when the service stops calling it. It is kept.
# Run it again to upgrade. With DESTDIR set it only lays out the files there, for an image or a test.
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
fail() { echo "install.sh: $1" >&2; exit 2; }

role=${1:-}
case $role in
edge)
    [ $# -ge 3 ] || fail "usage: install.sh edge DEVICE_FILE SOURCE [SOURCE...]"
    [ -f "$2" ] || fail "$2: no such file; \`wearsplit enroll\` writes it"
    device_file=$2; shift 2
    user=wearsplit-edge extras=ble,serial variable=SOURCES prefix="--source "
    units="wearsplit-edge.service" start=$units ;;
cloud)
    shift
    user=wearsplit extras=cloud variable=OPTIONS prefix=
    units="wearsplit.service wearsplit-retrain.service wearsplit-retrain.timer"
    start="wearsplit.service wearsplit-retrain.timer" ;;
*) fail "the first argument must be edge or cloud" ;;
esac
words=
for word in "$@"; do
    case $word in *[[:space:]\'\"\\]*) fail "arguments cannot hold spaces, quotes or backslashes" ;; esac
    words="$words $prefix$word"
done
watchdog=${WEARSPLIT_WATCHDOG:-}
case $watchdog in
*[[:space:]\'\"\\]*) fail "WEARSPLIT_WATCHDOG cannot hold spaces, quotes or backslashes" ;;
"" | http://?* | https://?*) ;;
*) fail "WEARSPLIT_WATCHDOG must look like https://host/path" ;;
esac
# Not uname, because 32-bit Raspberry Pi OS often runs on a 64-bit kernel.
bits=$(getconf LONG_BIT)
if [ -z "$root" ]; then
    if [ "$role" = cloud ] && [ "$bits" = 32 ]; then
        fail "the service needs a 64-bit system, and this one is 32-bit; only the agent runs here"
    fi
    if command -v python3 >/dev/null && ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        fail "wearsplit needs Python 3.11 or later, which came with Debian 12 (Bookworm)"
    fi
    [ "$(id -u)" = 0 ] || fail "run this with sudo"
fi
# libopenblas0 is for a numpy from piwheels, and makes Debian's faster.
packages="python3-venv libopenblas0" venv="python3 -m venv"
if [ "$bits" = 32 ]; then # PyPI has no numpy for 32-bit ARM, and a Pi is very slow to compile it
    packages="$packages python3-numpy" venv="$venv --system-site-packages"
fi

install -d -m 700 "$root/etc/wearsplit"
if [ $# -gt 0 ]; then echo "$variable='${words# }'" > "$root/etc/wearsplit/$role.env"; fi
if [ "$role" = cloud ] && [ -n "$watchdog" ]; then
    (umask 077 && echo "WEARSPLIT_WATCHDOG='$watchdog'" > "$root/etc/wearsplit/watchdog.env")
fi
if [ "$role" = cloud ] && ! grep -qsi watchdog "$root/etc/wearsplit/cloud.env" "$root/etc/wearsplit/watchdog.env"; then
    echo "install.sh: nothing will notice if the service stops; set WEARSPLIT_WATCHDOG (see docs/deploy.md)" >&2
fi
if [ "$role" = edge ] && ! cmp -s "$device_file" "$root/etc/wearsplit/device.toml"; then
    install -m 600 "$device_file" "$root/etc/wearsplit/device.toml"
fi
for unit in $units; do
    install -D -m 644 "$checkout/deploy/systemd/$unit" "$root/etc/systemd/system/$unit"
done
if [ -n "$root" ]; then
    echo "Laid out the files. Not run: apt-get install $packages; $venv /opt/wearsplit; pip; systemctl"
    exit 0
fi

apt-get update -qq
# shellcheck disable=SC2086
apt-get install -y -qq $packages
$venv /opt/wearsplit
/opt/wearsplit/bin/pip install --quiet --prefer-binary "${checkout}[$extras]"
ln -sf /opt/wearsplit/bin/wearsplit /opt/wearsplit/bin/wearsplit-edge /usr/local/bin/
id "$user" >/dev/null 2>&1 || useradd --system --no-create-home --shell /usr/sbin/nologin "$user"
if [ "$role" = edge ]; then
    for group in dialout bluetooth; do
        if getent group "$group" >/dev/null; then usermod -aG "$group" "$user"; fi
    done
    case $words in
    *bangle:* | *polar:* | *heart-rate:* | *uart:*) rfkill unblock bluetooth || true ;; # as Pi OS often leaves it
    esac
fi
systemctl daemon-reload
# shellcheck disable=SC2086
systemctl enable $start && systemctl restart $start
echo "Installed. Follow it with: journalctl -fu ${units%% *}"
