# shellcheck shell=bash
# What build-archive and build-deb share. It reads their arguments, [--arm64] [FOLDER], changes to the
# top of the source, installs the build's packages, and sets these:
#
#   folder    FOLDER, or else one that is named after the script
#   build     the script that builds there: scripts/build, or with --arm64 scripts/build-arm64
#   triplet   the target's GNU name, such as x86_64-linux-gnu
#   packages  with --arm64, where the target's Debian packages are unpacked; else empty
# shellcheck disable=SC2034 # for those scripts
suffix=
[ "${1-}" != --arm64 ] || { suffix=-arm64 && shift; }
folder=$(realpath -m "${1:-$(dirname "$0")/../${0##*/}$suffix}")
build=scripts/build$suffix
if [ -n "$suffix" ]; then
	triplet=aarch64-linux-gnu packages=$(realpath -m "${ARM64_PACKAGES:-$folder/arm64}")
else
	triplet=$(uname -m)-linux-gnu packages=
fi
cd "$(dirname "$0")/.." || exit
scripts/install-packages build

# Prints the version of the build in $folder, whose programs may not run on this machine.
built_version() {
	meson introspect --projectinfo "$folder" | grep -oP '"version": "\K[^"]+'
}
