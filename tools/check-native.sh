#!/bin/sh
# Checks of the compiled code: check-native.sh sanitize|valgrind|torture|compilers|neon
set -eu
work=$PWD/.build/native
rm -rf "$work"
mkdir -p "$work/library"
export DIRMAG_INSTRUMENTED=true R_LIBS="$work/library:${R_LIBS:-}"

# Installs a fresh copy of the package, compiled with these Makevars lines.
install_with() {
  rm -rf "$work/dirmag"
  mkdir "$work/dirmag"
  cp -R DESCRIPTION NAMESPACE R src "$work/dirmag"
  printf '%s\n' "$@" > "$work/Makevars"
  R_MAKEVARS_USER="$work/Makevars" \
    R CMD INSTALL --preclean --no-test-load --library="$work/library" "$work/dirmag" > "$work/log"
}

case "$1" in
  sanitize)
    flags="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"
    install_with "CC = gcc $flags" "CFLAGS = -g -O1"
    # R's own allocations at exit are not leaks; `make valgrind` looks for ours.
    LD_PRELOAD=$(gcc -print-file-name=libasan.so) \
      ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 Rscript tools/test.R ;;
  valgrind)
    sh tools/need.sh --tools valgrind
    install_with "CFLAGS = -g -O1"
    R --no-echo -f tools/entry-points.R -d "valgrind -q --error-exitcode=1 --leak-check=full \
      --show-leak-kinds=definite --errors-for-leak-kinds=definite" ;;
  torture)
    install_with "CFLAGS = -g -O1"
    Rscript tools/entry-points.R torture ;;
  compilers)
    sh tools/need.sh --tools clang
    warnings="CFLAGS = -O2 -Wall -Wextra -pedantic -Werror"
    install_with "CC = clang" "$warnings"
    Rscript tools/entry-points.R
    Rscript tools/test.R kernels
    install_with "SHLIB_OPENMP_CFLAGS =" "$warnings"
    Rscript tools/entry-points.R
    Rscript tools/test.R kernels ;;
  neon)
    sh tools/need.sh --tools aarch64-linux-gnu-gcc qemu-aarch64
    aarch64-linux-gnu-gcc -O2 -Wall -Wextra -Werror -static -Isrc -o "$work/kernel-check" \
      tools/kernel-check.c src/core/random.c src/kernels/dispatch.c src/kernels/portable.c \
      src/kernels/neon.c -lm
    qemu-aarch64 "$work/kernel-check" ;;
esac
