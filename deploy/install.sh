#!/bin/bash
# Installs or upgrades a terminal on Raspberry Pi OS. It can be run again at any time.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...

Installs noisepost from this bundle or checkout as a service, or upgrades it.
An existing configuration, and everything measured, stay as they are.
An upgrade goes back by itself unless the new release starts and measures.

  --terminal NAME   the terminal's name in a new configuration
  --source KIND     alsa (the default), ads1x15 or street
  --broker URL      mqtt://HOST or mqtts://HOST
  --rtc CHIP        set up a battery clock: ds3231, pcf8523 and others, or pi5 for the Pi 5's own
  --template        a card to be cloned: it does not measure until it is given a name
  --no-start        start nothing now; the next boot does
  --no-trial        keep the new release even if it does not measure
  --no-selftest     do not run the self-test on the new release
  --venv DIR        use this Python environment, which has noisepost, and build none
  --root DIR        a trial: put everything under DIR, and change nothing outside it
END
}

PACKAGES=(alsa-utils gcc i2c-tools libasound2-dev libc6-dev libsndfile1 python3-dev python3-venv)
CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
RTC_CHIPS='ds1307|ds1339|ds3231|mcp7940x|pcf2127|pcf2129|pcf85063|pcf85063a|pcf8523|pcf8563|rv3028|rv3032'
root='' venv='' rtc='' source=alsa start=yes trial=yes selftest=yes template=no init=() unfinished=()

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
        --no-trial) trial=no && shift && continue ;;
        --no-selftest) selftest=no && shift && continue ;;
        --template) template=yes && shift && continue ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --terminal | --broker | --source | --rtc | --venv | --root) [[ ${2-} ]] || fail "$1 needs a value" ;;
        *) fail "unknown option $1; see --help" ;;
        esac
        case $1 in
        --source) source=$2 ;;
        --rtc) rtc=$2 ;;
        --venv) venv=$(realpath -m -- "$2") ;;
        --root) root=$(realpath -m -- "$2") ;;
        *) init+=("$1" "$2") ;;
        esac
        shift 2
    done
    root=${root%/}
    prefix=$root/opt/noisepost
    config=$root/etc/noisepost/noisepost.toml
    firmware=$root/boot/firmware/config.txt
}

check() {
    [[ $source =~ ^(alsa|ads1x15|street)$ ]] || fail "--source is $source; give alsa, ads1x15 or street"
    [[ $rtc =~ ^(|pi5|($RTC_CHIPS)(,[a-z0-9=-]+)*)$ ]] || fail "--rtc is $rtc; give pi5, ${RTC_CHIPS//|/, }"
    [[ ! $rtc || -f $firmware ]] || fail "--rtc needs a Raspberry Pi's $firmware"
    [[ $root || $EUID == 0 ]] || fail "this needs root; run it with sudo"
    [[ $root || -d /run/systemd/system ]] || fail "systemd is not running here; for a trial, give --root DIR"
    if [[ $venv ]]; then
        [[ -x $venv/bin/noisepost ]] || fail "$venv has no bin/noisepost; install it there, or leave --venv out"
        [[ $root || ! $venv =~ ^/(home|root|tmp)/ ]] || fail "the service cannot see $venv; move it to /opt"
    elif ! /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        fail "noisepost needs Python 3.11 or later; use Raspberry Pi OS Bookworm or Trixie"
    elif is_bundle; then
        wheels=$CHECKOUT/$(/usr/bin/python3 -c 'import sys; print("python%d.%d.txt" % sys.version_info[:2])')
        [[ $(dpkg --print-architecture) == arm64 ]] ||
            fail "this bundle is for the 64-bit Raspberry Pi OS; on any other system, install from a checkout"
        (cd "$CHECKOUT" && sha256sum --check --quiet SHA256SUMS >&2) || fail "the bundle is damaged; copy it again"
        [[ -f $wheels ]] || fail "this bundle has no wheels for $(/usr/bin/python3 -V); install from a checkout"
    fi
}

is_bundle() { [[ -d $CHECKOUT/wheels ]]; }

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

unpack_wheels() {
    /usr/bin/python3 -m venv --without-pip "$venv"
    cp "$CHECKOUT/versions.txt" "$venv/"
    "$venv/bin/python" -I "$CHECKOUT/deploy/unpack.py" "$wheels" ||
        fail "the new release cannot be unpacked or imported, so it was not installed"
}

compile() {
    local copy
    copy=$(mktemp -d "$prefix/build-XXXX") # pip writes into the tree that it builds; /tmp may be in RAM.
    unfinished+=("$copy")
    tar -C "$CHECKOUT" --exclude='./.*' --exclude=./build --exclude=./dist --exclude='*.egg-info' --exclude='*.so' -c . |
        tar -C "$copy" -x
    /usr/bin/python3 -m venv "$venv"
    TMPDIR=$copy "$venv/bin/pip" install --quiet --no-cache-dir --prefer-binary \
        "${copy}[alsa]" 'adafruit-circuitpython-ads1x15>=3.0'
}

# A new environment beside the running one, so that a failed build changes nothing.
build() {
    local site results
    mkdir -p "$prefix/releases"
    venv=$(mktemp -d "$prefix/releases/$(date -u +%Y%m%d-%H%M%S)-XXXX")
    unfinished=("$venv")
    chmod 755 "$venv"
    say "Building $venv"
    if is_bundle; then unpack_wheels; else compile; fi
    # The system's RPi.GPIO. Added last, so that pip took nothing else from there.
    site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    echo /usr/lib/python3/dist-packages >"$site/system.pth"
    [[ $selftest == yes ]] || return 0
    say "Running the self-test"
    results=$("$venv/bin/noisepost" selftest) || {
        echo "$results" >&2
        fail "the new build fails its self-test, so it was not installed"
    }
}

configure() {
    install -d -m 750 "${config%/*}" "$root/var/lib/noisepost"
    if [[ -e $config ]]; then
        say "Keeping $config"
    else
        "$venv/bin/noisepost" init --config "$config" --state-dir "$root/var/lib/noisepost" \
            --source "$source" "${init[@]}" >/dev/null
        say "Wrote $config"
    fi
    state=$(
        "$venv/bin/python" -I - "$config" <<'END'
import pathlib, sys
from noisepost.errors import InputError
from noisepost.terminal.config import load_config
try:
    print(load_config(pathlib.Path(sys.argv[1])).state_dir)
except InputError as error:
    sys.exit(str(error))
END
    ) || fail "nothing was changed; mend that, and run this again"
}

# By renaming, so that a power cut leaves no empty file.
place() {
    install -D -m "$1" "$CHECKOUT/deploy/$2" "$root$3.new"
    sync "$root$3.new"
    mv -T "$root$3.new" "$root$3"
}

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

set_up_machine() {
    local name
    place 755 noisepost /usr/local/bin/noisepost
    for name in noisepost-writable noisepost-read-only; do place 755 $name /usr/local/sbin/$name; done
    for name in switch.py first_boot.py; do place 644 $name /opt/noisepost/$name; done
    for name in noisepost-{switch,first-boot}.service; do place 644 "systemd/$name" "/etc/systemd/system/$name"; done
    place 644 systemd/journald.conf /etc/systemd/journald.conf.d/noisepost.conf
    if is_pi; then place 644 systemd/watchdog.conf /etc/systemd/system.conf.d/noisepost.conf; fi
    systemctl ${root:+"--root=$root"} --quiet enable noisepost-{switch,first-boot}.service
    [[ $template == no ]] || touch "${config%/*}/unnamed"
    [[ ! $root ]] || return 0
    if is_pi && grep -Eq "^\s*kind\s*=\s*[\"']ads1x15" "$config"; then
        raspi-config nonint do_i2c 0 || say "Could not enable I2C; add dtparam=i2c_arm=on to config.txt"
    fi
    systemctl daemon-reexec # Also arms the hardware watchdog.
    systemctl restart systemd-journald
    journalctl --flush
}

# The kernel sets the time from the first battery clock that it finds, and keeps that clock to network time.
set_up_rtc() {
    local lines=('[all]' dtparam=i2c_arm=on "dtoverlay=i2c-rtc,$rtc" '[pi5]' dtparam=rtc=off '[all]')
    {
        sed '/^# noisepost: battery clock/,/^# noisepost: end/d' "$firmware" | awk 1
        [[ $rtc == pi5 ]] || printf '%s\n' '# noisepost: battery clock' "${lines[@]}" '# noisepost: end'
    } >"$firmware.new"
    sync "$firmware.new"
    mv "$firmware.new" "$firmware"
    # It would put back the time of the last shutdown.
    systemctl ${root:+"--root=$root"} --quiet mask fake-hwclock{,-load}.service
    say "The battery clock works from the next boot"
}

link() {
    ln -sfn "$1" "$2.new"
    mv -T "$2.new" "$2"
}

keep_release() {
    sync -f "$venv"
    unfinished=("${unfinished[@]:1}")
}

# With no trial nothing is known of the new release, so no old one is deleted.
switch_at_once() {
    keep_release
    place 644 systemd/noisepost.service /etc/systemd/system/noisepost.service
    [[ ! $before || $before == "$venv" ]] || link "$before" "$prefix/previous"
    link "$venv" "$prefix/current"
    systemctl ${root:+"--root=$root"} --quiet enable noisepost.service
    [[ ! $root ]] || return 0
    systemctl daemon-reload
    if [[ $start == yes ]]; then
        systemctl restart noisepost.service || fail "the service did not start; see: journalctl -u noisepost"
    fi
}

# systemd runs the trial, so it ends properly even if this terminal session does not.
switch_on_trial() {
    rm -rf "$prefix/staging"
    place 644 systemd/noisepost.service /opt/noisepost/staging/new.service
    ln -s "$venv" "$prefix/staging/new"
    ln -s "$state" "$prefix/staging/state"
    keep_release
    mv -T "$prefix/staging" "$prefix/upgrade"
    sync -f "$prefix"
    if [[ $start == no ]]; then
        say "The next boot puts the new release on trial"
    else
        say "Putting the new release on trial, which takes about two minutes"
        echo "the trial broke off; see: journalctl -u noisepost-switch" >"$prefix/last-upgrade"
        systemctl --quiet start noisepost-switch.service ||
            fail "$(<"$prefix/last-upgrade"). Its log is in: journalctl -u noisepost"
    fi
}

# One installer at a time, and none while a trial is open. An upgrade that has not begun is dropped.
take_turn() {
    mkdir -p "$prefix"
    exec 9<"$prefix"
    flock --nonblock 9 || fail "another installation is running"
    [[ ! $root && -d $prefix/upgrade ]] || return 0
    if [[ -L $prefix/upgrade/old || $(systemctl is-active noisepost-switch.service) == activating ]]; then
        say "Finishing the upgrade before this one"
        systemctl --quiet start noisepost-switch.service || true
        [[ ! -d $prefix/upgrade ]] || fail "it cannot be finished; see: journalctl -u noisepost-switch"
    fi
    rm -rf "$prefix/upgrade"
}

parse "$@"
[[ $root || $EUID != 0 || ${NOISEPOST_WRITABLE-} || ! -d /run/systemd/system ]] ||
    exec bash "$CHECKOUT/deploy/noisepost-writable" bash "${BASH_SOURCE[0]}" "$@"
check
take_turn
trap 'rm -rf -- "${unfinished[@]}"' EXIT
is_bundle || [[ $venv && -L $prefix/current ]] || install_packages
[[ $venv ]] || build
configure
add_user
set_up_machine
[[ ! $rtc ]] || set_up_rtc
before=$(readlink "$prefix/current" || true)
if [[ $trial == yes && ! $root && $before && $before != "$venv" && ! -e ${config%/*}/unnamed ]]; then
    switch_on_trial
else
    switch_at_once
fi
if [[ $root ]]; then
    say "Done. Try it: $prefix/current/bin/noisepost run --config $config"
elif [[ -e ${config%/*}/unnamed ]]; then
    systemctl stop noisepost.service
    say "Done. Shut down and clone this card. Each clone needs a noisepost-card.toml on its boot partition"
elif [[ $before ]]; then
    say "Done"
else
    say "Done. Next: sudo noisepost doctor, then sudo noisepost calibrate"
fi
