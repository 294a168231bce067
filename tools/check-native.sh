#!/bin/sh
# Checks of the compiled code: check-native.sh sanitize|races|valgrind|torture|compilers|neon|windows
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

makevar() { sed -n "s/^$1 = //p" src/Makevars; }
strict="-Wall -Wextra -pedantic -Werror"
includes="-Isrc -isystem $(Rscript -e 'cat(R.home("include"))') $(makevar PKG_CPPFLAGS)"

# Compiles the files named on the input into $work/objects, with this compiler and flags.
compile_with() {
  rm -rf "$work/objects"
  mkdir "$work/objects"
  sed "h; s|/|-|g; s|c$|o|; s|^|-o $work/objects/|; G; s|\\n| |" |
    xargs -P 2 -L 1 "$@" $strict $(makevar PKG_CFLAGS | sed 's/$([^)]*)//g') $includes -c
}

# Builds tools/native and all the C that does not need R into $work/driver.exe. It links with the
# package's own flags. The driver's matrices are too small for LAPACK, whose routines only abort.
build_driver_with() {
  find src tools/native -name '*.c' ! -path 'src/bridge/*' ! -name init.c | compile_with "$@"
  nm -u "$work"/objects/*.o | sed -n 's/.* U \([a-z0-9]*_\)$/void \1(void) { __builtin_abort(); }/p' |
    sort -u > "$work/lapack.c"
  "$@" -o "$work/driver.exe" "$work"/objects/*.o "$work/lapack.c" -Wl,--wrap=pthread_create \
    $(makevar PKG_LIBS | sed 's/$([^)]*)//g') -lm
}

# The kernel sets that this machine's processor should offer.
native_sets() {
  grep -qw avx2 /proc/cpuinfo && echo avx2
  grep -qw avx512f /proc/cpuinfo && echo avx512
  echo portable
}

refuse_aligned_moves() {
  objdump -d "$work"/objects/*.o > "$work/code"
  if grep -E -m 5 'vmov(ap[sd]|dqa|nt).*%[yz]mm' "$work/code"; then
    echo "These moves need a stack alignment that Windows does not give." >&2
    exit 1
  fi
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
  races)
    # ThreadSanitizer needs addresses that are not randomized, and must be loaded before R is.
    export TSAN_OPTIONS=halt_on_error=1
    build_driver_with gcc -fsanitize=thread -g -O1
    setarch -R "$work/driver.exe" $(native_sets)
    install_with "CC = gcc -fsanitize=thread" "CFLAGS = -g -O1"
    R CMD setarch -R env LD_PRELOAD="$(gcc -print-file-name=libtsan.so)" "$(R RHOME)/bin/exec/R" \
      --no-echo -e 'Sys.unsetenv("LD_PRELOAD");source("tools/test.R")' --args threads ;;
  compilers)
    # As on macOS: clang, with no OpenMP to be had.
    sh tools/need.sh --tools clang
    build_driver_with clang -O2
    "$work/driver.exe"
    install_with "CC = clang" "CFLAGS = -O2 $strict" "SHLIB_OPENMP_CFLAGS ="
    Rscript tools/entry-points.R
    Rscript tools/test.R 'kernels|threads|process' ;;
  neon)
    sh tools/need.sh --tools aarch64-linux-gnu-gcc qemu-aarch64
    build_driver_with aarch64-linux-gnu-gcc -O2 -static
    qemu-aarch64 "$work/driver.exe" neon ;;
  windows)
    sh tools/need.sh --tools x86_64-w64-mingw32-gcc wine clang
    export WINEPREFIX="$work/wine" WINEDEBUG=-all
    trap 'wineserver -k || true; rm -rf "$WINEPREFIX"' EXIT
    # Debian patches its mingw never to write aligned moves. Its own gcc does write them, so that is
    # the one to show that kernels/unaligned.h removes them.
    grep -rl '^#define TARGET.*avx' src --include='*.c' | compile_with gcc -O2 -D_WIN32
    refuse_aligned_moves
    # Without optimization, as under pkgload, every vector passes through the stack.
    for level in -O2 -O0; do
      echo "gcc $level"
      build_driver_with x86_64-w64-mingw32-gcc $level -static
      refuse_aligned_moves
      wine "$work/driver.exe" $(native_sets)
    done
    echo "clang"
    libgcc=$(dirname "$(x86_64-w64-mingw32-gcc -print-libgcc-file-name)")
    build_driver_with clang --target=x86_64-w64-mingw32 -O2 -static -L"$libgcc" -Qunused-arguments
    wine "$work/driver.exe" $(native_sets)
    # These can be compiled here but not linked: R's side, and all of it for Windows on ARM.
    echo "Compiling only: src/bridge with gcc, and src with clang for ARM"
    find src/bridge -name '*.c' | compile_with x86_64-w64-mingw32-gcc -O2
    find src -name '*.c' | compile_with clang --target=aarch64-w64-mingw32 -O2 \
      -isystem /usr/share/mingw-w64/include ;;
  *)
    echo "There is no check called $1." >&2
    exit 1 ;;
esac
