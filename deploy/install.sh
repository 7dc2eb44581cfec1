#!/bin/bash
# Installs or upgrades a terminal on Raspberry Pi OS. It can be run again at any time.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...

Installs noisepost from this checkout as a service, or upgrades it.
An existing configuration, and everything measured, stay as they are.

  --terminal NAME   the terminal's name in a new configuration
  --source KIND     alsa (the default), ads1x15 or street
  --broker URL      mqtt://HOST or mqtts://HOST
  --no-start        enable the service for the next boot, but do not start it now
  --venv DIR        use this Python environment, which has noisepost, and build none
  --root DIR        a trial: put everything under DIR, and change nothing outside it
END
}

PACKAGES=(alsa-utils gcc i2c-tools libasound2-dev libc6-dev libsndfile1 python3-dev python3-venv)
CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
root='' venv='' source=alsa start=yes init=() unfinished=()

say() { printf '==> %s\n' "$*" >&2; }
fail() {
    printf 'Error: %s\n' "$*" >&2
    exit 2
}

parse() {
    while (($#)); do
        case $1 in
        -h | --help) usage && exit ;;
        --no-start) start=no && shift && continue ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --terminal | --broker | --source | --venv | --root) [[ ${2-} ]] || fail "$1 needs a value" ;;
        *) fail "unknown option $1; see --help" ;;
        esac
        case $1 in
        --source) source=$2 ;;
        --venv) venv=$(realpath -m -- "$2") ;;
        --root) root=$(realpath -m -- "$2") ;;
        *) init+=("$1" "$2") ;;
        esac
        shift 2
    done
    root=${root%/}
    prefix=$root/opt/noisepost
    config=$root/etc/noisepost/noisepost.toml
}

check() {
    [[ $source =~ ^(alsa|ads1x15|street)$ ]] || fail "--source is $source; give alsa, ads1x15 or street"
    [[ $root || $EUID == 0 ]] || fail "this needs root; run it with sudo"
    [[ $root || -d /run/systemd/system ]] || fail "systemd is not running here; for a trial, give --root DIR"
    if [[ $venv ]]; then
        [[ -x $venv/bin/noisepost ]] || fail "$venv has no bin/noisepost; install it there, or leave --venv out"
        [[ $root || ! $venv =~ ^/(home|root|tmp)/ ]] || fail "the service cannot see $venv; move it to /opt"
    elif ! /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        fail "noisepost needs Python 3.11 or later; use Raspberry Pi OS Bookworm or Trixie"
    fi
}

is_pi() { grep -qsa 'Raspberry Pi' "$root/proc/device-tree/model"; }

install_packages() {
    # RPi.GPIO's API on every model, the Pi 5 too. PyPI has no working lgpio for Trixie's Python.
    is_pi && PACKAGES+=(python3-rpi-lgpio)
    # numpy's and scipy's 32-bit wheels, from piwheels, use the system's BLAS.
    [[ $(dpkg --print-architecture) == armhf ]] && PACKAGES+=(libopenblas0 libgfortran5)
    if [[ $root ]]; then
        say "A trial, so not installing: ${PACKAGES[*]}"
    elif [[ $(dpkg-query -W -f '${db:Status-Status}\n' "${PACKAGES[@]}" 2>&1 | sort -u) != installed ]]; then
        say "Installing ${PACKAGES[*]}"
        apt-get update
        DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${PACKAGES[@]}"
    fi
}

# A new environment beside the running one, so that a failed upgrade changes nothing.
build() {
    local copy site
    mkdir -p "$prefix/releases"
    venv=$(mktemp -d "$prefix/releases/$(date -u +%Y%m%d-%H%M%S)-XXXX")
    copy=$(mktemp -d "$prefix/build-XXXX") # pip writes into the tree that it builds; /tmp may be in RAM.
    unfinished=("$venv" "$copy")
    chmod 755 "$venv"
    say "Building $venv"
    tar -C "$CHECKOUT" --exclude='./.*' --exclude=./build --exclude='*.egg-info' --exclude='*.so' -c . |
        tar -C "$copy" -x
    /usr/bin/python3 -m venv "$venv"
    TMPDIR=$copy "$venv/bin/pip" install --quiet --no-cache-dir --prefer-binary \
        "${copy}[alsa]" 'adafruit-circuitpython-ads1x15>=3.0'
    # The system's RPi.GPIO. Added last, so that pip took nothing else from there.
    site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    echo /usr/lib/python3/dist-packages >"$site/system.pth"
    say "Running the self-test"
    "$venv/bin/noisepost" selftest >"$copy/selftest" || {
        cat "$copy/selftest" >&2
        fail "the new build fails its self-test, so it was not installed"
    }
}

configure() {
    install -d -m 750 "${config%/*}" "$root/var/lib/noisepost"
    if [[ -e $config ]]; then
        say "Keeping $config"
        "$venv/bin/python" -I - "$config" <<'END' || fail "nothing was changed; mend that, and run this again"
import pathlib, sys
from noisepost.errors import InputError
from noisepost.terminal.config import load_config
try:
    load_config(pathlib.Path(sys.argv[1]))
except InputError as error:
    sys.exit(str(error))
END
    else
        "$venv/bin/noisepost" init --config "$config" --state-dir "$root/var/lib/noisepost" \
            --source "$source" "${init[@]}" >/dev/null
        say "Wrote $config"
    fi
}

place() { install -D -m "$1" "$CHECKOUT/deploy/$2" "$root$3"; }

add_user() {
    local owner
    place 644 systemd/sysusers.conf /etc/sysusers.d/noisepost.conf
    systemd-sysusers ${root:+"--root=$root"} "$root/etc/sysusers.d/noisepost.conf"
    ((EUID == 0)) || return 0
    owner=$(awk -F: '$1 == "noisepost" { print $3 ":" $4 }' "$root/etc/passwd")
    chown -R "$owner" "$root/var/lib/noisepost"
    chown -R "0:${owner#*:}" "${config%/*}"
    chmod -R g+rX,o= "${config%/*}"
    chmod g+s "${config%/*}" # Keys and passwords that are put here later get the service's group.
}

# Points `current` at the new environment in one step, and keeps the one before as `previous`.
switch() {
    local before release
    mkdir -p "$prefix"
    before=$(readlink "$prefix/current" || true)
    sync -f "$venv"
    ln -sfn "$venv" "$prefix/next"
    unfinished=("${unfinished[@]:1}")
    mv -T "$prefix/next" "$prefix/current"
    [[ ! $before || $before == "$venv" ]] || ln -sfn "$before" "$prefix/previous"
    before=$(readlink "$prefix/previous" || true)
    for release in "$prefix"/releases/*; do
        [[ $release == "$venv" || $release == "$before" ]] || rm -rf -- "$release"
    done
}

enable_service() {
    place 755 noisepost /usr/local/bin/noisepost
    place 644 systemd/noisepost.service /etc/systemd/system/noisepost.service
    place 644 systemd/journald.conf /etc/systemd/journald.conf.d/noisepost.conf
    if is_pi; then place 644 systemd/watchdog.conf /etc/systemd/system.conf.d/noisepost.conf; fi
    systemctl ${root:+"--root=$root"} --quiet enable noisepost.service
}

start_service() {
    if is_pi && grep -Eq "^\s*kind\s*=\s*[\"']ads1x15" "$config"; then
        raspi-config nonint do_i2c 0 || say "Could not enable I2C; add dtparam=i2c_arm=on to config.txt"
    fi
    systemctl daemon-reexec # Also arms the hardware watchdog.
    if [[ $start == yes ]]; then
        systemctl restart noisepost.service || fail "the service did not start; see: journalctl -u noisepost"
    fi
}

parse "$@"
check
trap 'rm -rf -- "${unfinished[@]}"' EXIT
install_packages
[[ $venv ]] || build
configure
add_user
switch
enable_service
if [[ $root ]]; then
    say "Done. Try it: $prefix/current/bin/noisepost run --config $config"
else
    start_service
    say "Done. Next: sudo noisepost doctor, then sudo noisepost calibrate"
fi
