#!/bin/sh
# Installs what is missing: need.sh [--tools COMMAND...] [--packages NAME...] [--optional NAME...]
# As root on Debian it takes the system's built packages; otherwise R packages come from CRAN or
# Bioconductor into .build/library, and a missing tool is named for the user to install.
set -eu
mkdir -p .build/library
export R_LIBS="$PWD/.build/library${R_LIBS:+:$R_LIBS}"

apt_install() {
  [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null || return 1
  if [ -z "${refreshed:-}" ]; then apt-get update -qq || true; refreshed=yes; fi
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

need_tool() {
  command -v "$1" >/dev/null && return
  case "$1" in
    Rscript) debian=r-base-dev ;;
    x86_64-w64-mingw32-gcc) debian=gcc-mingw-w64-x86-64-win32 ;;
    wine) debian="wine wine64" ;;
    qemu-aarch64) debian=qemu-user ;;
    aarch64-linux-gnu-gcc) debian="gcc-aarch64-linux-gnu libc6-dev-arm64-cross" ;;
    *) debian=$1 ;;
  esac
  apt_install $debian || { echo "Please install $1." >&2; exit 1; }
}

has_package() { Rscript -e "quit(status = !nzchar(system.file(package = '$1')))"; }

need_package() {
  has_package "$1" && return
  echo "Installing the R package $1"
  for source in cran bioc; do
    apt_install "r-$source-$(echo "$1" | tr '[:upper:]' '[:lower:]')" 2>/dev/null &&
      has_package "$1" && return
  done
  Rscript -e "if (all(getOption('repos') == '@CRAN@')) chooseCRANmirror(ind = 1)" \
    -e "if (!'$1' %in% rownames(available.packages())) setRepositories(ind = 1:2)" \
    -e "install.packages('$1', lib = '.build/library')"
  has_package "$1"
}

need_tool Rscript
for word in "$@"; do
  case "$word" in --*) kind=$word; continue ;; esac
  case "$kind" in
    --tools) need_tool "$word" ;;
    --packages) need_package "$word" || { echo "Could not install $word." >&2; exit 1; } ;;
    --optional) need_package "$word" || echo "Going on without $word." ;;
  esac
done
