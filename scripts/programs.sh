# shellcheck shell=bash
# Sourced by the scripts that run Grantry and Envoy. Each function exports an absolute path, and
# builds or installs the program unless the caller's environment names one already.

# export_program VARIABLE PATH
export_program() {
  local found
  if ! found=$(type -P -- "$2") || [[ ! -x $found ]]; then
    echo "$1 is '$2', which is not a program. Correct it, or unset it to use this checkout's." >&2
    exit 2
  fi
  [[ $found == /* ]] || found=$PWD/$found
  export "$1=$found"
}

# Resolve relative paths against the caller's directory, before changing directory.
[[ -z ${GRANTRY_BIN:-} ]] || export_program GRANTRY_BIN "$GRANTRY_BIN"
[[ -z ${GRANTRY_ENVOY:-} ]] || export_program GRANTRY_ENVOY "$GRANTRY_ENVOY"
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# The benchmark has its own workspace, and builds into the same directory.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}

need_grantry() {
  [[ -z ${GRANTRY_BIN:-} ]] || return 0
  scripts/build
  export_program GRANTRY_BIN "$CARGO_TARGET_DIR/release/grantry"
}

need_envoy() {
  [[ -z ${GRANTRY_ENVOY:-} ]] || return 0
  scripts/setup envoy
  export_program GRANTRY_ENVOY .tools/bin/envoy
}
