# shellcheck shell=bash disable=SC2034
# What the scripts share. Source it; it moves to the project's root.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

build_dir=${HYBRID_BUILD:-build}
build_packages=(gcc g++ gfortran libc6-dev make cmake pkg-config python3 openmpi-bin libopenmpi-dev libopenblas-dev
    liblapacke-dev libmetis-dev libmumps-dev libscalapack-openmpi-dev libptscotch-dev libscotch-dev zlib1g-dev)

# Open MPI refuses to start as root, as in a container, unless it is told twice.
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi

# install_packages NAME...: installs those that are missing.
install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: going on in the hope that you have the equivalents of $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        if ! command -v sudo >/dev/null; then
            echo "Packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -q || echo "Could not refresh the package lists; trying those at hand." >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends "${missing[@]}"
}

# The cores that this process may use: its affinity, capped by a container's quota.
available_cores() {
    local cores quota period
    cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)
    if [ -r /sys/fs/cgroup/cpu.max ] && read -r quota period </sys/fs/cgroup/cpu.max && [ "$quota" != max ]; then
        quota=$(((quota + period - 1) / period))
        cores=$((quota < cores ? quota : cores))
    fi
    echo "$cores"
}

# build FOLDER TARGET [CMAKE_OPTION...]
build() {
    local folder=$1 target=$2
    shift 2
    cmake -S . -B "$folder" --log-level=WARNING "$@"
    cmake --build "$folder" --target "$target" --parallel "$(available_cores)"
}
